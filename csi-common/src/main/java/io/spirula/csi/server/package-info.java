/**
 * The gRPC edge of a CSI call: its socket, thread, deadline, log line, metrics and status code. Read {@link
 * io.spirula.csi.server.CallRunner} first.
 *
 * <p>A call is answered by its deadline, but its work is never cut off. The work keeps its locks until it ends, so a
 * retry never runs beside it. gRPC's one event loop only hands calls over, and must never block.
 */
@NullMarked
package io.spirula.csi.server;

import org.jspecify.annotations.NullMarked;
