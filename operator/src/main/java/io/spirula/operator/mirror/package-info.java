/**
 * Reconciles PoolMirrors, whose mirror daemons run in the operator's process, and VolumeMirrors. Read {@link
 * VolumeMirrorReconciler} first.
 *
 * <p>Only a spec can make the operator promote by force or resync; a daemon's report never does. A change of role needs
 * only the store of its own site, so it works while the peer is down. The SDK reconciles a resource on one thread at a
 * time, and that thread may block.
 */
@NullMarked
package io.spirula.operator.mirror;

import org.jspecify.annotations.NullMarked;
