package io.spirula.rbd.records;

import io.spirula.rbd.encoding.CephCrc;
import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.encoding.Encoder;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import java.lang.foreign.MemorySegment;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Objects;

/**
 * The contents of an object map. Not thread-safe.
 *
 * <pre>
 * blob{v1{u64 count}}                          18 bytes
 * 2 bits for each object, highest bits first   count / 4 bytes, rounded up
 * blob{u32 CRC of the header's envelope, list of u32 CRC of each 4096 bytes}    may be empty
 * </pre>
 */
public final class ObjectStates {
    /** Ceph's limit. */
    public static final long MAX_COUNT = 256_000_000;

    public static final int HEADER_BYTES = 18;
    public static final int BLOCK_BYTES = 4096;
    public static final int OBJECTS_PER_BLOCK = BLOCK_BYTES * 4;

    private static final int MAX_PIECES = 256;
    private static final byte[] ZEROS = new byte[BLOCK_BYTES];
    private static final ObjectState[] BY_CODE = ObjectState.values();

    private final long count;
    private final byte[] bits;

    /** A map in which every object is absent. */
    public ObjectStates(long count) {
        this(count, new byte[byteCount(count)]);
    }

    /** Wraps packed states without copying them. */
    public ObjectStates(long count, byte[] bits) {
        this.count = count;
        this.bits = bits;
    }

    public long count() {
        return count;
    }

    public ObjectState get(long object) {
        return BY_CODE[(bits[index(object)] >> shift(object)) & 3];
    }

    public void set(long object, ObjectState state) {
        int index = index(object);
        bits[index] = (byte) ((bits[index] & ~(3 << shift(object))) | (state.code() << shift(object)));
    }

    /** The first object from this one on that is not absent, or else the count. Most of a large map is zeros. */
    public long nextPresent(long from) {
        long object = from;
        while (object < count && get(object) == ObjectState.ABSENT) {
            object++;
            if (object % 4 == 0) {
                object = nextNonZero((int) (object / 4)) * 4L;
            }
        }
        return Math.min(object, count);
    }

    private int nextNonZero(int from) {
        for (int at = from; at < bits.length; at += BLOCK_BYTES) {
            int length = Math.min(BLOCK_BYTES, bits.length - at);
            int found = Arrays.mismatch(bits, at, at + length, ZEROS, 0, length);
            if (found >= 0) {
                return at + found;
            }
        }
        return bits.length;
    }

    /** Turns every EXISTS into CLEAN, as a new snapshot does. True if there was one. */
    public boolean markAllClean() {
        int changed = 0;
        for (int i = nextNonZero(0); i < bits.length; i = bits[i] == 0 ? nextNonZero(i) : i + 1) {
            int high = (bits[i] & 0x55) << 1;
            changed |= high & ~bits[i];
            bits[i] = (byte) (bits[i] | high);
        }
        return changed != 0;
    }

    public ObjectStates resized(long newCount) {
        return new ObjectStates(newCount, Arrays.copyOf(bits, byteCount(newCount)));
    }

    public byte[] toBytes() {
        byte[] header = new Encoder().envelope(1, 1, new Encoder().u64(count)).toBytes();
        var footer =
                new Encoder().u32(CephCrc.of(header, 0, header.length)).u32(Math.ceilDiv(bits.length, BLOCK_BYTES));
        for (int start = 0; start < bits.length; start += BLOCK_BYTES) {
            footer.u32(blockCrc(bits, start));
        }
        return ByteBuffer.allocate(Math.toIntExact(storedBytes(count)))
                .put(new Encoder().blob(header).toBytes())
                .put(bits)
                .put(new Encoder().blob(footer.toBytes()).toBytes())
                .array();
    }

    /** The steps that make an object hold this map. They leave holes for zeros, which most of a large map is. */
    public List<Change> toChanges() {
        var stored = MemorySegment.ofArray(toBytes());
        long size = stored.byteSize();
        int piece = (int) Math.ceilDiv(size, (long) MAX_PIECES * BLOCK_BYTES) * BLOCK_BYTES;
        var zeros = MemorySegment.ofArray(new byte[piece]);
        var changes = new ArrayList<Change>();
        long start = 0;
        // The first piece and the last are always written: one replaces the object, and the other sets its size.
        for (long at = piece; at + piece < size; at += piece) {
            if (stored.asSlice(at, piece).mismatch(zeros) < 0) {
                if (start < at) {
                    changes.add(writing(stored, start, at));
                }
                start = at + piece;
            }
        }
        changes.add(writing(stored, start, size));
        return changes;
    }

    private static Change writing(MemorySegment stored, long start, long end) {
        var part = stored.asSlice(start, end - start);
        return start == 0 ? new Change.WriteFull(part) : new Change.Write(start, part);
    }

    /** Fails with MALFORMED if a checksum is wrong. */
    public static ObjectStates decode(byte[] stored) {
        var in = new Decoder(stored);
        long count = decodeCount(in);
        byte[] bits = in.raw(byteCount(count));
        var footer = new Decoder(in.blob());
        if (footer.hasMore()) {
            boolean intact = footer.u32() == CephCrc.of(stored, 4, HEADER_BYTES - 4)
                    && footer.u32() == Math.ceilDiv(bits.length, BLOCK_BYTES);
            for (int start = 0; intact && start < bits.length; start += BLOCK_BYTES) {
                intact = footer.u32() == blockCrc(bits, start);
            }
            if (!intact) {
                throw Errno.MALFORMED.because("an object map fails its checksum");
            }
        }
        return new ObjectStates(count, bits);
    }

    public static long decodeCount(Decoder in) {
        long count = new Decoder(in.blob()).envelope(1).body().u64();
        if (count < 0 || count > MAX_COUNT) {
            throw Errno.MALFORMED.because("an object map claims " + Long.toUnsignedString(count) + " objects");
        }
        return count;
    }

    public static int byteCount(long count) {
        return Math.toIntExact(Math.ceilDiv(count, 4));
    }

    public static long storedBytes(long count) {
        return crcOffset(count, Math.ceilDiv(count, OBJECTS_PER_BLOCK));
    }

    /** Where the checksum of a block is stored. */
    public static long crcOffset(long count, long block) {
        return HEADER_BYTES + byteCount(count) + 12 + block * 4;
    }

    public static int blockCrc(byte[] bits, int start) {
        return CephCrc.of(bits, start, Math.min(BLOCK_BYTES, bits.length - start));
    }

    private int index(long object) {
        return (int) (Objects.checkIndex(object, count) / 4);
    }

    private static int shift(long object) {
        return 6 - (int) (object % 4) * 2;
    }
}
