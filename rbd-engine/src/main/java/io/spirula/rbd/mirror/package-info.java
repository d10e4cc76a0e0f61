/**
 * Asynchronous mirroring between any two stores, by Ceph's protocols. Read {@link io.spirula.rbd.mirror.MirroredImage}
 * first, and then {@code ImageReplayer}, which asks {@code RoleRules} what to do and has {@code internal.replay} do it. The
 * daemon's threads are here too: a {@code PoolReplayer}, a {@code PeerLink} for each peer and a worker for each image.
 *
 * <p>A site pulls from its peers. Invariants:
 *
 * <ul>
 *   <li>Once its first sync is done, a copy can always be put at a state that the primary really had.
 *   <li>The primary is flushed before a copy uses what was read from it, and the copy before the primary is told.
 *   <li>An image that may hold writes of its own is never overwritten. Only a requested resync replaces it.
 *   <li>Nor is a copy whose primary's store has gone back in time.
 *   <li>A promotion without force needs the consent of every peer: see {@code Handover}.
 * </ul>
 */
@NullMarked
package io.spirula.rbd.mirror;

import org.jspecify.annotations.NullMarked;
