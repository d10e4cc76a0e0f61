/**
 * Decides which cluster a handle leads to. Read {@link io.spirula.csi.placement.PlacementRules} first. Nothing here
 * touches a store or a clock: {@code Whereabouts} gathers the facts and records the promotions.
 *
 * <p>The cluster that a handle names is its <i>home</i>. A mirrored volume can be promoted in another one, also while
 * the home is down. So the home's own state proves nothing, and neither does another cluster's silence.
 */
@NullMarked
package io.spirula.csi.placement;

import org.jspecify.annotations.NullMarked;
