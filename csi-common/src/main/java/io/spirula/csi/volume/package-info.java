/**
 * The one record of a volume: its claim, class, retention, attach options and snapshots' names. Read
 * {@link io.spirula.csi.volume.VolumeRecord} first.
 *
 * <p>The record is image metadata, so mirrors, copies and the trash keep it with the data. The name journal is only one
 * site's index. {@code rbd clone} copies metadata too, so a record names its volume, and is ignored on any other image.
 *
 * <p>Each snapshot's name has a key of its own. One value could not hold a thousand names, and the controller, which
 * writes them, would race with the operator, which writes what it learns from the PV.
 */
@NullMarked
package io.spirula.csi.volume;

import org.jspecify.annotations.NullMarked;
