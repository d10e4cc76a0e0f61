/**
 * Serves a block device by the NBD protocol. Read {@link io.spirula.rbd.nbd.NbdServer} first. A connection passes from
 * {@code Negotiation} to {@code Transmission}, which frames requests for {@code Commands}.
 *
 * <p>Invariants:
 *
 * <ul>
 *   <li>A connection's state belongs to its event loop, which also submits its I/O.
 *   <li>A buffer is released only after the device has finished with it, even if the client has gone.
 *   <li>A request counts against its connection's limits until the socket has taken its reply.
 * </ul>
 */
@NullMarked
package io.spirula.rbd.nbd;

import org.jspecify.annotations.NullMarked;
