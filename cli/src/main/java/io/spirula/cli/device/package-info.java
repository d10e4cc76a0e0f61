/**
 * The verbs that offer an image as a block device: {@code map} on this machine, and {@code serve} to NBD clients. Read
 * {@link MapCommand} first.
 *
 * <p>A krbd device needs no process. Each NBD or FUSE device has a process of its own, which ends when the device is
 * unmapped.
 */
@NullMarked
package io.spirula.cli.device;

import org.jspecify.annotations.NullMarked;
