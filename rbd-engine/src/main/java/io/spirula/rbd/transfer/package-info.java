/**
 * Moves images through files and pipes, in {@code rbd}'s formats. Read {@link io.spirula.rbd.transfer.Exporter} first;
 * {@code DiffHeader} and {@code Archive} have the bytes.
 *
 * <p>Invariants:
 *
 * <ul>
 *   <li>No length in a stream decides how much memory is taken.
 *   <li>A file, an image or an end snapshot gets its name only after the last byte has been checked.
 * </ul>
 */
@NullMarked
package io.spirula.rbd.transfer;

import org.jspecify.annotations.NullMarked;
