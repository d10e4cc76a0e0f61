/**
 * Finds out where an image's bytes are and what is wrong with a pool, and puts it right. Read {@link
 * io.spirula.rbd.repair.Scrub} first, and then {@link io.spirula.rbd.repair.Recovery}; both rest on a {@code NamespaceScan}.
 *
 * <p>Invariants:
 *
 * <ul>
 *   <li>A scrub runs beside any other work, and takes no lock. It flags wrong object maps, and changes no data
 *       but damaged blocks, to bytes that have the checksum that the store recorded.
 *   <li>A recovery is a {@link io.spirula.rbd.repair.Plan}, and making one changes nothing. No plan changes or removes
 *       a data object. One that is cut short is finished by planning again.
 * </ul>
 *
 * <p>Everything here blocks its caller.
 */
@NullMarked
package io.spirula.rbd.repair;

import org.jspecify.annotations.NullMarked;
