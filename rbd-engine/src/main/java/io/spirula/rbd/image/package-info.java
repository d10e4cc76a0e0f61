/**
 * RBD images on any store. Read {@link io.spirula.rbd.image.Images} and {@link io.spirula.rbd.image.Image} first, and
 * then {@code OpenImage}, which orders everything that happens to an open image.
 *
 * <p>Invariants:
 *
 * <ul>
 *   <li>An object map is marked before its object is written and cleared after it is removed. So it may name an object
 *       that is not there, and never misses one. A map in doubt is flagged and not used.
 *   <li>An object within the parent overlap gets the parent's bytes before its first change, and is never removed.
 *   <li>Each I/O runs against one {@code View}, and a view is replaced only while no I/O runs.
 *   <li>Work of several writes can stop after any of them, and is finished by repeating it.
 * </ul>
 *
 * <p>I/O is asynchronous and never blocks a store's thread. All else blocks its caller, and is durable on return.
 */
@NullMarked
package io.spirula.rbd.image;

import org.jspecify.annotations.NullMarked;
