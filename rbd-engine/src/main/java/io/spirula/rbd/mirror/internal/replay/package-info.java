/**
 * Copies a primary's changes to a non-primary image, from its journal or its mirror snapshots. Read {@code
 * ReplaySession} first. One thread takes a session's steps, and holds the copy's exclusive lock for as long as it
 * lasts.
 */
@NullMarked
package io.spirula.rbd.mirror.internal.replay;

import org.jspecify.annotations.NullMarked;
