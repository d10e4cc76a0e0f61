/**
 * The embedded store. Read {@link io.spirula.rbd.local.LocalStore} and {@link io.spirula.rbd.local.LocalSession} first;
 * {@code docs/stores.md} gives the format. The work is done under {@code internal}, where each package uses only those
 * before it: {@code disk}, {@code space}, {@code index}, {@code log}, {@code objects}, {@code maintenance}, {@code
 * session}.
 *
 * <p>Every change is one {@code Transaction}: new data blocks, and edits to a sorted key-value index. It is
 * acknowledged once the log has handed it to the kernel. The edits stay in memory until a checkpoint writes them to
 * RocksDB, and opening replays the log from the last checkpoint. Blocks never change in place, so snapshots and clones
 * share a block by holding its address.
 *
 * <p>One lock, in {@code TransactionManager}, orders transactions. Reads copy data, and syncs wait for the disk,
 * outside it. {@code StoreMaintenance} has a lock of its own, which is taken first. No future completes under either
 * lock.
 */
@NullMarked
package io.spirula.rbd.local;

import org.jspecify.annotations.NullMarked;
