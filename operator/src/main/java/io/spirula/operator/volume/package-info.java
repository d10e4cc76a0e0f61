/**
 * Keeps each volume's record in line with its PV, and makes a PV from a record. Read {@link
 * io.spirula.operator.volume.PersistentVolumes} first.
 */
@NullMarked
package io.spirula.operator.volume;

import org.jspecify.annotations.NullMarked;
