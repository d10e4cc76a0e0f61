/**
 * The controller's gRPC services: they parse a request, lock its volume or snapshot, and hand it to the packages below.
 * Read {@link io.spirula.csi.controller.ControllerService} first.
 *
 * <p>A call first locks the volume, snapshot or name that it is about, and may then wait for the volumes that it reads
 * from, in the order of their UUIDs. The space of a pool is locked last. So there is no deadlock. Each call has a
 * thread of its own, and may block.
 */
@NullMarked
package io.spirula.csi.controller;

import org.jspecify.annotations.NullMarked;
