/**
 * The verbs that give an image a block device. Read {@link io.spirula.cli.device.MapCommand} first.
 *
 * <p>krbd needs no process. For NBD and FUSE, one process for each device serves it until it has left the kernel.
 */
@NullMarked
package io.spirula.cli.device;

import org.jspecify.annotations.NullMarked;
