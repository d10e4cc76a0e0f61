/**
 * Reads and writes an image's data objects: striping, reading through to parents, and copy-up. Read {@code ImageReader}
 * and {@code HeadWriter}. Both are asynchronous, and are built for one version of the header.
 *
 * <p>An object that lies within the parent overlap gets the parent's bytes before its first change. It is never removed
 * afterwards, since the parent's bytes would then show through again.
 */
@NullMarked
package io.spirula.rbd.image.internal.data;

import org.jspecify.annotations.NullMarked;
