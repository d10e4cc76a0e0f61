/**
 * An embedded store in another process, over a Unix socket or over TCP with mutual TLS. Read {@link
 * io.spirula.rbd.remote.RemoteStore} and {@link io.spirula.rbd.remote.StoreServer} first; {@code store.proto} has the
 * protocol.
 *
 * <p>A session is one gRPC stream, and outlives it: the client's {@code ClientSession} keeps each request until it is answered,
 * and resends after a break. The store saves a change's number in the change's own transaction, so nothing applies
 * twice, even across a restart. The server answers only what is durable, so a power cut takes back nothing that a
 * client was told.
 */
@NullMarked
package io.spirula.rbd.remote;

import org.jspecify.annotations.NullMarked;
