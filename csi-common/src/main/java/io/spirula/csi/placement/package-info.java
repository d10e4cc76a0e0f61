/**
 * Finds stores by their id, and decides in which of them a volume handle lives. Read {@link
 * io.spirula.csi.placement.HandleResolver} first. It is free of gRPC, and safe to share between threads.
 *
 * <p>The cluster that a handle names is its <i>home</i>. A mirrored volume can be promoted in another cluster, even while
 * the home is down. So the home's own state does not prove where the volume is, and neither does a cluster's silence.
 *
 * <ol>
 *   <li>{@code PlacementQuery} asks each of the {@code Clusters} what it has on record.
 *   <li>{@code PlacementRules} picks the cluster from those reports. It is pure: it touches no store and no clock.
 *   <li>{@code HandleResolver} finds the journal entry in that cluster.
 * </ol>
 *
 * <p>{@code ClusterResolver} runs the first two steps, and records each promotion for later decisions.
 */
@NullMarked
package io.spirula.csi.placement;

import org.jspecify.annotations.NullMarked;
