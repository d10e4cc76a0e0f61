/**
 * The gRPC side of the CSI node service: it parses requests, locks the volume, calls {@code csi.node.stage}, and
 * reports health. Read {@link io.spirula.csi.node.service.NodeService} first; its constructor wires the module together.
 *
 * <p>The module's packages depend only on those to their right: {@code service}, {@code stage}, {@code session}, {@code
 * host}; and {@code service}, {@code attach}, {@code fuse}, {@code host}. Generated gRPC types stop here.
 *
 * <p>Each call blocks on a thread of its own, and goes on after its deadline. A second call for a busy volume is
 * answered ABORTED.
 */
@NullMarked
package io.spirula.csi.node.service;

import org.jspecify.annotations.NullMarked;
