/**
 * The embedded store. Read {@link io.spirula.rbd.local.LocalStore} first; {@code docs/stores.md} gives the format.
 *
 * <p>Every change is one {@code Transaction}: new data blocks, and edits to a sorted key-value {@code Index}. It is
 * acknowledged once the {@code Log} has handed it to the kernel. The index keeps edits in memory until the {@code
 * Checkpointer} writes them to RocksDB with the log position that they reflect, and opening replays the log from there.
 * Blocks never change in place, so snapshots and clones share one by holding its address.
 *
 * <p>Invariants:
 *
 * <ul>
 *   <li>A checkpoint names only a position up to which the log is synced.
 *   <li>A segment is deleted only when it lies before the checkpoint, no page refers to it there or has taken on one
 *       of its blocks since, and the reads that began earlier have ended.
 *   <li>Each run of the store appends under a new random number, which it checkpoints first. What an earlier crash left
 *       behind can therefore never pass for a commit.
 *   <li>Opening, deleting and cleaning need no free space: the log can go on in {@code Spares}, and a checkpoint in the
 *       {@code Backlog}. Neither is ever given back to the filesystem.
 * </ul>
 *
 * <p>One lock, in {@code Ledger}, orders transactions. Reads copy data and syncs wait for the disk outside it. {@code
 * Maintenance} has a lock of its own, which is taken first. No future completes under either.
 */
@NullMarked
package io.spirula.rbd.local;

import org.jspecify.annotations.NullMarked;
