/**
 * The CSI controller service. {@link io.spirula.csi.controller.ControllerService} parses requests; the other classes
 * are blocking code that knows nothing of gRPC.
 *
 * <p>A call first claims its own subject, and may then wait for the one volume that it reads from. No call that has
 * claimed a volume waits for another claim, so there is no deadlock. All state is in the store, and each method finishes
 * whatever an earlier, interrupted run of it began.
 */
@NullMarked
package io.spirula.csi.controller;

import org.jspecify.annotations.NullMarked;
