/**
 * PoolMirrors, whose daemons run in the operator's process, and VolumeMirrors. Read {@link
 * io.spirula.operator.mirror.Roles} first.
 *
 * <p>No status that a daemon reports ever makes the operator promote by force or resync: only a spec does. A role
 * change needs only its own site's store, so it works while the peer is down.
 */
@NullMarked
package io.spirula.operator.mirror;

import org.jspecify.annotations.NullMarked;
