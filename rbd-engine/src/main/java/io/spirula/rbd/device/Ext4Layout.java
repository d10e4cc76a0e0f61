package io.spirula.rbd.device;

import static java.lang.Integer.toUnsignedLong;
import static java.lang.Short.toUnsignedInt;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.Optional;

/**
 * Finds ext4's journal and tables through its superblock, and knows the metadata that it allocates among the files by
 * what is in the block. The numbers are those of the kernel's {@code Documentation/filesystems/ext4}.
 */
final class Ext4Layout implements FilesystemLayout {
    private static final int SUPERBLOCK = 1024;
    private static final int EXTENT_MAGIC = 0xf30a;
    private static final int XATTR_MAGIC = 0xea020000;
    private static final int META_BG = 0x10;
    private static final int BITS_64 = 0x80;
    private static final int EXTENT_BYTES = 12;
    private static final int MAX_LOG_FLEX = 8;
    private static final int SHORTEST_SYMLINK_WITH_BLOCK = 60;

    private final Reader device;
    private final ByteBuffer superblock;
    private final int blockBytes;
    private final long firstBlock;
    private final long blocksPerGroup;
    private final int descriptorBytes;

    private Ext4Layout(Reader device, ByteBuffer superblock) {
        this.device = device;
        this.superblock = superblock;
        blockBytes = 1024 << superblock.getInt(0x18);
        firstBlock = toUnsignedLong(superblock.getInt(0x14));
        blocksPerGroup = toUnsignedLong(superblock.getInt(0x20));
        descriptorBytes = has(BITS_64) ? superblock.getShort(0xfe) : 32;
    }

    /** Whoever writes the device chooses these bytes, so nonsense must only mean that it is no ext4. */
    static Optional<FilesystemLayout> of(Reader device, ByteBuffer start) {
        ByteBuffer superblock = start.slice(SUPERBLOCK, 1024).order(ByteOrder.LITTLE_ENDIAN);
        if (toUnsignedInt(superblock.getShort(0x38)) != 0xef53 || toUnsignedLong(superblock.getInt(0x18)) > 6) {
            return Optional.empty();
        }
        var layout = new Ext4Layout(device, superblock);
        boolean isSound = layout.blocksPerGroup > 0 && layout.descriptorBytes >= 32 && layout.descriptorBytes <= 1024;
        return isSound ? Optional.of(layout) : Optional.empty();
    }

    @Override
    public boolean isMetadata(long offset, ByteBuffer data) {
        var blocks = new Range(offset / blockBytes, Math.ceilDiv(offset + data.limit(), blockBytes));
        ByteBuffer content = data.duplicate().order(ByteOrder.LITTLE_ENDIAN);
        for (int at = Math.floorMod(-offset, blockBytes); at + blockBytes <= content.limit(); at += blockBytes) {
            if (looksLikeMetadata(content.slice(at, blockBytes).order(ByteOrder.LITTLE_ENDIAN))) {
                return true;
            }
        }
        return blocks.overlaps(0, firstBlock + 1 + descriptorBlocks() + toUnsignedInt(superblock.getShort(0xce)))
                || isInJournal(blocks)
                || isInGroupTables(blocks);
    }

    private boolean looksLikeMetadata(ByteBuffer block) {
        boolean isExtentNode = toUnsignedInt(block.getShort(0)) == EXTENT_MAGIC;
        boolean isXattrs = block.getInt(0) == XATTR_MAGIC;
        boolean isDirectoryLeaf = block.getLong(blockBytes - 12) == 0xde00_000c_0000_0000L; // its checksum's entry
        boolean isDirectoryRoot = block.getShort(4) == 12 && block.get(6) == 1 && block.getInt(8) == '.';
        boolean isDirectoryNode = block.getLong(0) == (long) blockBytes << 32;
        return isExtentNode || isXattrs || isDirectoryLeaf || isDirectoryRoot || isDirectoryNode || isSymlink(block);
    }

    /** Such a block has no header: only a path, and zeros. */
    private static boolean isSymlink(ByteBuffer block) {
        int length = 0;
        boolean hasSlash = false;
        for (; length < block.limit() && Byte.toUnsignedInt(block.get(length)) >= ' '; length++) {
            hasSlash |= block.get(length) == '/';
        }
        int rest = block.limit() - length;
        return hasSlash
                && length >= SHORTEST_SYMLINK_WITH_BLOCK
                && rest > 0
                && block.slice(length, rest).equals(ByteBuffer.allocate(rest));
    }

    /** The superblock has a copy of the root of the journal's extent tree. */
    private boolean isInJournal(Range blocks) {
        return isInExtents(blocks, superblock.slice(0x10c, 60).order(ByteOrder.LITTLE_ENDIAN), true);
    }

    private boolean isInExtents(Range blocks, ByteBuffer node, boolean isRoot) {
        if (toUnsignedInt(node.getShort(0)) != EXTENT_MAGIC) {
            return false;
        }
        boolean isLeaf = node.getShort(6) == 0;
        int entries = Math.min(toUnsignedInt(node.getShort(2)), node.limit() / EXTENT_BYTES - 1);
        for (int at = EXTENT_BYTES; at <= entries * EXTENT_BYTES; at += EXTENT_BYTES) {
            boolean found = isLeaf
                    ? blocks.overlaps(
                            number(node.getShort(at + 6), node.getInt(at + 8)), toUnsignedInt(node.getShort(at + 4)))
                    : isRoot && isInExtents(blocks, read(number(node.getShort(at + 8), node.getInt(at + 4))), false);
            if (found) {
                return true;
            }
        }
        return false;
    }

    /** The bitmaps and inodes of a flex group lie together, from its start on, and may run into the next one. */
    private boolean isInGroupTables(Range blocks) {
        long flex = 1L << Math.min(Byte.toUnsignedInt(superblock.get(0x174)), MAX_LOG_FLEX);
        long group = Math.max(0, blocks.end() - 1 - firstBlock) / blocksPerGroup;
        long tableBlocks = Math.ceilDiv(
                toUnsignedLong(superblock.getInt(0x28)) * toUnsignedInt(superblock.getShort(0x58)), blockBytes);
        int perBlock = blockBytes / descriptorBytes;
        long first = Math.max(0, group / flex - 1) * flex / perBlock;
        long end = Math.min(descriptorBlocks(), Math.ceilDiv((group / flex + 1) * flex, perBlock));
        for (long index = first; index < end; index++) {
            boolean isWithItsGroups = has(META_BG) && index > 0 && index >= toUnsignedLong(superblock.getInt(0x104));
            long place = firstBlock + (isWithItsGroups ? index * perBlock * blocksPerGroup : 1 + index);
            ByteBuffer descriptors = read(place);
            for (int at = 0; at < perBlock * descriptorBytes; at += descriptorBytes) {
                if (blocks.overlaps(place, 1)
                        || blocks.overlaps(pointer(descriptors, at), 1)
                        || blocks.overlaps(pointer(descriptors, at + 4), 1)
                        || blocks.overlaps(pointer(descriptors, at + 8), tableBlocks)) {
                    return true;
                }
            }
        }
        return false;
    }

    private long descriptorBlocks() {
        long count = number(has(BITS_64) ? superblock.getShort(0x150) : 0, superblock.getInt(0x4));
        return Math.ceilDiv(Math.ceilDiv(count - firstBlock, blocksPerGroup), blockBytes / descriptorBytes);
    }

    private long pointer(ByteBuffer descriptors, int at) {
        return number(descriptorBytes >= 64 ? descriptors.getShort(at + 0x20) : 0, descriptors.getInt(at));
    }

    private static long number(short high, int low) {
        return (long) toUnsignedInt(high) << 32 | toUnsignedLong(low);
    }

    private boolean has(int incompatibleFeature) {
        return (superblock.getInt(0x60) & incompatibleFeature) != 0;
    }

    private ByteBuffer read(long block) {
        return device.read(block * blockBytes, blockBytes).order(ByteOrder.LITTLE_ENDIAN);
    }
}
