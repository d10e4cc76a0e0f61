package io.spirula.csi.node.fuse;

import io.spirula.rbd.device.BlockDevice;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.time.Duration;

/** Describes a directory that holds one file: the answers to every request that is not I/O. */
record SingleFileDirectory(String name, BlockDevice device) {
    /** Each reader of each volume has a buffer of this size. The kernel splits larger writes. */
    static final int MAX_WRITE_BYTES = 256 << 10;

    private static final long FILE_NODE = 2;
    private static final int PROTOCOL_MINOR = 31;
    private static final int PAGE_BYTES = 4096;
    private static final long CACHE_SECONDS = Duration.ofDays(1).toSeconds();
    private static final short MAX_IN_FLIGHT = 128;

    /** ASYNC_READ, BIG_WRITES, ASYNC_DIO and MAX_PAGES. Without the third, one request is in flight. */
    private static final int INIT_FLAGS = 1 | 1 << 5 | 1 << 15 | 1 << 22;

    /** DIRECT_IO, NOFLUSH and PARALLEL_DIRECT_WRITES. */
    private static final int OPEN_FLAGS = 1 | 1 << 5 | 1 << 6;

    /** {@code fuse_init_out}. */
    ByteBuffer init(int offeredFlags) {
        return struct(64)
                .putInt(0, 7)
                .putInt(4, PROTOCOL_MINOR)
                .putInt(12, INIT_FLAGS & offeredFlags)
                .putShort(16, MAX_IN_FLIGHT)
                .putShort(18, MAX_IN_FLIGHT) // congestion threshold
                .putInt(20, MAX_WRITE_BYTES)
                .putShort(28, (short) (FuseReply.MAX_BODY_BYTES / PAGE_BYTES));
    }

    /** {@code fuse_entry_out}. */
    ByteBuffer entry() {
        return attributes(
                struct(128).putLong(0, FILE_NODE).putLong(16, CACHE_SECONDS).putLong(24, CACHE_SECONDS), 40, FILE_NODE);
    }

    /** {@code fuse_attr_out}. */
    ByteBuffer attributes(long node) {
        return attributes(struct(104).putLong(0, CACHE_SECONDS), 16, node);
    }

    /** {@code fuse_open_out}. */
    ByteBuffer open() {
        return struct(16).putInt(8, OPEN_FLAGS);
    }

    /** {@code fuse_statfs_out}. The loop driver offers discard only if it learns the block size. */
    ByteBuffer statfs() {
        return struct(80).putInt(40, PAGE_BYTES).putInt(44, 255).putInt(48, PAGE_BYTES);
    }

    /** {@code fuse_attr}, at an offset. */
    private ByteBuffer attributes(ByteBuffer out, int at, long node) {
        boolean file = node == FILE_NODE;
        return out.putLong(at, node)
                .putLong(at + 8, file ? device.size() : 0)
                .putInt(at + 60, file ? 0100600 : 040700)
                .putInt(at + 64, 1) // links
                .putInt(at + 80, PAGE_BYTES);
    }

    private static ByteBuffer struct(int bytes) {
        return ByteBuffer.allocate(bytes).order(ByteOrder.nativeOrder());
    }
}
