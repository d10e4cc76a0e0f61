/**
 * The CSI node service. {@link io.spirula.csi.node.NodeService} parses requests; read {@code Stager} next.
 *
 * <p>A staged volume is a stack: an image with its own store session, a FUSE file, a loop device, and perhaps a mount.
 * What exists is always read from the kernel, so the same code takes down a whole stack, half of one, or the remains of
 * a killed process. Memory holds only what dies with this process anyway.
 */
@NullMarked
package io.spirula.csi.node;

import org.jspecify.annotations.NullMarked;
