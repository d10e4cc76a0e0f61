/**
 * Gives an image a device in the Linux kernel: by krbd, by NBD, or by a FUSE file under a loop device; and puts dm-crypt
 * on top. Read {@link io.spirula.csi.node.attach.Attacher} first.
 *
 * <p>Every device carries the name of its {@link io.spirula.csi.node.host.Attachment} where sysfs shows it. Devices are
 * looked up there and never remembered, so a new process finds those of a killed one.
 *
 * <p>Calls block. Different attachments may be worked on at once, but each by one thread at a time.
 */
@NullMarked
package io.spirula.csi.node.attach;

import org.jspecify.annotations.NullMarked;
