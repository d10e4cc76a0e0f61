/**
 * The sorted key-value index, which holds everything but data blocks. Read {@code Index} first; {@code IndexKeys} lists
 * what it stores.
 *
 * <p>A look-up tries the edits in memory, then the {@code CheckpointBacklog}, which is empty unless the disk is full,
 * and then RocksDB. The {@code Catalog} is a second copy, from which a lost index is rebuilt.
 */
@NullMarked
package io.spirula.rbd.local.internal.index;

import org.jspecify.annotations.NullMarked;
