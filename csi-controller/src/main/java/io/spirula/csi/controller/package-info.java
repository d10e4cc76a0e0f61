/**
 * The controller's gRPC services: they parse a request, claim its subject and hand it to the packages below. Read
 * {@link io.spirula.csi.controller.ControllerService} first.
 *
 * <p>A call first claims its own subject, and may then wait for the volumes that it reads from, in the order of their
 * UUIDs. The space of a pool is claimed last. So there is no deadlock.
 */
@NullMarked
package io.spirula.csi.controller;

import org.jspecify.annotations.NullMarked;
