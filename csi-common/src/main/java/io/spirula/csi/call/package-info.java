/**
 * What the code inside a CSI call needs, free of gRPC: the driver's failures, the locks on volumes, and the call's
 * deadline and current step. Read {@link io.spirula.csi.call.VolumeLocks} first.
 *
 * <p>A call's context is bound to the thread that does its work. Everything here is safe to share between threads.
 */
@NullMarked
package io.spirula.csi.call;

import org.jspecify.annotations.NullMarked;
