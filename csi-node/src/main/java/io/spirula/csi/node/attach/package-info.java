/**
 * Gives an image a device in the kernel: by krbd, by NBD, or by a FUSE file under a loop device. Read {@link
 * io.spirula.csi.node.attach.Attacher} first.
 *
 * <p>Every device carries the name of its {@link io.spirula.csi.node.attach.Slot} where sysfs shows it. So devices are
 * found in the kernel and never remembered, and a successor finds those of a killed process.
 */
@NullMarked
package io.spirula.csi.node.attach;

import org.jspecify.annotations.NullMarked;
