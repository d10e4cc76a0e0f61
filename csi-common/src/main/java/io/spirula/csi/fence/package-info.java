/**
 * Who has an image attached, and how a node is cut off from it. Read {@link io.spirula.csi.fence.Holders} first.
 *
 * <p>A node writes through a session only while that session is on record, and moves the record to a new session only
 * if it is still there. Eviction blocklists the recorded session and then removes exactly that record. So a node that
 * was evicted can neither write nor come back, and nobody else is ever blocked in its place.
 */
@NullMarked
package io.spirula.csi.fence;

import org.jspecify.annotations.NullMarked;
