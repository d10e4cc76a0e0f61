/**
 * A disk as FUSE and NBD serve it. Read {@link io.spirula.rbd.device.BlockDevice} first.
 *
 * <p>A device holds back no write that it has acknowledged, so one flush covers all of its users.
 */
@NullMarked
package io.spirula.rbd.device;

import org.jspecify.annotations.NullMarked;
