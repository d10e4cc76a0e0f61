/**
 * The store's background work: checkpoints, and cleaning segments of garbage. Read {@code StoreMaintenance} first; its
 * lock guards the other classes.
 *
 * <p>A checkpoint names only a position up to which the log is synced. A segment is deleted only if it lies before the
 * checkpoint, no page refers to it there or has referred to it since, and all reads that began earlier have ended.
 */
@NullMarked
package io.spirula.rbd.local.internal.maintenance;

import org.jspecify.annotations.NullMarked;
