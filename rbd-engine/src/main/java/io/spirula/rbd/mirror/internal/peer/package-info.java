/**
 * A mirror daemon's sessions with its peers, and its election among the daemons of one pool. Read {@code PeerSession}
 * first. A peer that does not answer is never taken to lack an image.
 */
@NullMarked
package io.spirula.rbd.mirror.internal.peer;

import org.jspecify.annotations.NullMarked;
