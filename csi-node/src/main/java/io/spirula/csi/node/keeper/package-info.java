/**
 * Keeps FUSE connections open while the node service restarts. A connection ends with the last descriptor of it, so the
 * service and {@link io.spirula.csi.node.keeper.Keeper} each hold one, and either may die while the other lives.
 *
 * <p>They exchange packets on a Unix socket. A keeper outlives upgrades of the service, so these must not change:
 *
 * <pre>
 * keeper, once:   NAME with its descriptor, for each that it holds; then "."
 * service:        NAME SECONDS with a descriptor: hold it, for that long after I have gone
 *                 NAME with none: let it go
 * </pre>
 */
@NullMarked
package io.spirula.csi.node.keeper;

import org.jspecify.annotations.NullMarked;
