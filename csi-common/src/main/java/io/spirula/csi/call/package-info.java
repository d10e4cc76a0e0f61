/**
 * How a CSI call runs: its socket, deadline, claim, log line, metrics and status code. Read {@link
 * io.spirula.csi.call.Calls} first.
 *
 * <p>A call is answered by its deadline, but its work is never cut off. The work keeps its claims until it ends, so a
 * retry never runs beside it.
 */
@NullMarked
package io.spirula.csi.call;

import org.jspecify.annotations.NullMarked;
