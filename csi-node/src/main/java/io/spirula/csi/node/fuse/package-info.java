/**
 * Serves a block device as the one file of a FUSE mount, for a loop device to sit on, and keeps that mount alive while
 * the node service restarts. Read {@link io.spirula.csi.node.fuse.FuseServer} first; byte layouts are those of {@code
 * linux/fuse.h}. Each mount has two reader threads.
 *
 * <p>The server keeps nothing from one request to the next, reads from no cloned descriptor, and echoes request ids
 * untouched. So any process that holds the descriptor can take over from it.
 *
 * <p>A FUSE connection ends when its last descriptor is closed. The service and the {@link
 * io.spirula.csi.node.fuse.FuseKeeper} process each hold one, so either may die while the other lives. They exchange
 * packets on a Unix socket. A keeper outlives upgrades of the service, so the packets must not change:
 *
 * <pre>
 * keeper, once:   NAME with its descriptor, for each that it holds; then "."
 * service:        NAME SECONDS with a descriptor: hold it, for that long after the service has gone
 *                 NAME with no descriptor: close it
 * </pre>
 */
@NullMarked
package io.spirula.csi.node.fuse;

import org.jspecify.annotations.NullMarked;
