package io.spirula.rbd.device;

import static java.lang.Integer.toUnsignedLong;

import java.nio.ByteBuffer;
import java.util.Optional;

/**
 * Finds xfs's log through its superblock. All its other metadata has the filesystem's UUID in a header. The numbers are
 * those of the kernel's {@code fs/xfs/libxfs/xfs_format.h}.
 */
record XfsLayout(ByteBuffer superblock) implements FilesystemLayout {
    private static final int MAGIC = 0x58465342;
    private static final int SECTOR = 512;
    private static final int META_UUID = 4;

    /** Where the inode header of an allocation group has it. No other header has it later. */
    private static final int LAST_UUID_OFFSET = 296;

    static Optional<FilesystemLayout> of(ByteBuffer start) {
        return start.getInt(0) == MAGIC ? Optional.of(new XfsLayout(start)) : Optional.empty();
    }

    @Override
    public boolean isMetadata(long offset, ByteBuffer data) {
        return isInLog(new Range(offset, offset + data.limit())) || hasUuid(data);
    }

    private boolean isInLog(Range bytes) {
        long blockBytes = toUnsignedLong(superblock.getInt(4));
        long start = superblock.getLong(48);
        int groupBits = superblock.get(124);
        long block = (start >>> groupBits) * toUnsignedLong(superblock.getInt(84)) + (start & ((1L << groupBits) - 1));
        return start != 0 && bytes.overlaps(block * blockBytes, toUnsignedLong(superblock.getInt(96)) * blockBytes);
    }

    private boolean hasUuid(ByteBuffer data) {
        int uuid = (superblock.getInt(216) & META_UUID) != 0 ? 248 : 32;
        long high = superblock.getLong(uuid);
        long low = superblock.getLong(uuid + Long.BYTES);
        for (int sector = 0; sector + SECTOR <= data.limit(); sector += SECTOR) {
            for (int at = sector; at <= sector + LAST_UUID_OFFSET; at += Long.BYTES) {
                if (data.getLong(at) == high && data.getLong(at + Long.BYTES) == low) {
                    return true;
                }
            }
        }
        return false;
    }
}
