/**
 * The CSI node service. {@link io.spirula.csi.node.NodeService} parses requests; read {@code Stager} next.
 *
 * <p>A staged volume is a stack: an image with its own store session, a device, and perhaps a mount. {@code Attachments}
 * has the lower half. What exists is always read from the kernel, so the same code takes down a whole stack, half of one,
 * or the remains of a killed process. A stack that was complete has a {@code StageRecord}, from which the next process
 * serves it again.
 */
@NullMarked
package io.spirula.csi.node;

import org.jspecify.annotations.NullMarked;
