/**
 * Serves a block device as the one file of a FUSE mount, for a loop device to sit on. Read {@link
 * io.spirula.csi.node.fuse.FuseServer} first; byte layouts are those of {@code linux/fuse.h}.
 *
 * <p>The server keeps nothing from one request to the next, reads from no cloned descriptor, and echoes request ids
 * untouched. So any process that holds the descriptor can take over from it.
 */
@NullMarked
package io.spirula.csi.node.fuse;

import org.jspecify.annotations.NullMarked;
