/**
 * The methods of the OSD's {@code rbd} and {@code lock} object classes that the engine calls, for stores that have no
 * OSD. They keep the same bytes and fail with the same errors. Read {@link io.spirula.rbd.classes.ObjectClasses} first.
 *
 * <p>Methods hold no state, and run inside the store's transaction on one object.
 */
@NullMarked
package io.spirula.rbd.classes;

import org.jspecify.annotations.NullMarked;
