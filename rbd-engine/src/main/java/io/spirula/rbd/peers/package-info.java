/**
 * How a site remembers and reaches its mirror peers. Read {@link io.spirula.rbd.peers.Site} first.
 *
 * <p>A route may hold a Ceph key. No message and no {@code toString} shows one, and on Ceph only the monitors keep it.
 */
@NullMarked
package io.spirula.rbd.peers;

import org.jspecify.annotations.NullMarked;
