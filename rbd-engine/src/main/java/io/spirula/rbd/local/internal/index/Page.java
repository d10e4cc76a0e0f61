package io.spirula.rbd.local.internal.index;

import io.spirula.rbd.local.internal.disk.LogAddress;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.VarHandle;
import java.nio.ByteOrder;
import java.util.Arrays;
import org.jspecify.annotations.Nullable;

/**
 * Maps 64 consecutive blocks of one version of an object to their addresses and checksums.
 *
 * <pre>
 * u64 mapped | u64 shared | for each mapped bit, lowest first: u64 address, u32 CRC32C
 * </pre>
 *
 * A block is <em>shared</em> if the object's next older version has it too. A pool is charged only for the others.
 */
public final class Page {
    public static final int SLOTS = Long.SIZE;

    private static final int HEAD_BYTES = 2 * Long.BYTES;
    private static final int ENTRY_BYTES = Long.BYTES + Integer.BYTES;
    private static final byte[] EMPTY = new byte[HEAD_BYTES];
    private static final VarHandle U64 = MethodHandles.byteArrayViewVarHandle(long[].class, ByteOrder.BIG_ENDIAN);
    private static final VarHandle U32 = MethodHandles.byteArrayViewVarHandle(int[].class, ByteOrder.BIG_ENDIAN);

    /**
     * The page stays encoded, since most I/O needs only one slot. The array belongs to the index until the first change
     * copies it.
     */
    private byte[] bytes = EMPTY;

    private boolean borrowed = true;

    /** An absent value is an empty page. */
    public static Page decode(byte @Nullable [] value) {
        var page = new Page();
        page.bytes = value == null ? EMPTY : value;
        return page;
    }

    byte[] encode() {
        int length = end();
        borrowed |= length == bytes.length;
        return length == bytes.length ? bytes : Arrays.copyOf(bytes, length);
    }

    /** Encodes the page as if only these slots could be mapped. */
    public byte[] encode(long slots) {
        long kept = mapped() & slots;
        byte[] out = new byte[HEAD_BYTES + Long.bitCount(kept) * ENTRY_BYTES];
        U64.set(out, 0, kept);
        U64.set(out, Long.BYTES, shared());
        int at = HEAD_BYTES;
        for (long rest = kept; rest != 0; rest &= rest - 1, at += ENTRY_BYTES) {
            System.arraycopy(bytes, entry(Long.numberOfTrailingZeros(rest)), out, at, ENTRY_BYTES);
        }
        return out;
    }

    public long address(int slot) {
        return isMapped(slot) ? (long) U64.get(bytes, entry(slot)) : LogAddress.NONE;
    }

    public int checksum(int slot) {
        return isMapped(slot) ? (int) U32.get(bytes, entry(slot) + Long.BYTES) : 0;
    }

    public long mapped() {
        return (long) U64.get(bytes, 0);
    }

    public long shared() {
        return (long) U64.get(bytes, Long.BYTES);
    }

    public int chargedBlocks() {
        return Long.bitCount(mapped() & ~shared());
    }

    public boolean refersTo(long segment) {
        for (int slot = 0; slot < SLOTS; slot++) {
            if (LogAddress.segment(address(slot)) == segment) {
                return true;
            }
        }
        return false;
    }

    /** The slots whose blocks are not in the log yet. */
    long pending() {
        long slots = 0;
        for (long rest = mapped(); rest != 0; rest &= rest - 1) {
            slots |= LogAddress.isPending(address(Long.numberOfTrailingZeros(rest))) ? Long.lowestOneBit(rest) : 0;
        }
        return slots;
    }

    /** How often the segment changes from one of these slots to the next. */
    int runs(long slots) {
        int runs = 0;
        long last = LogAddress.NONE;
        for (long rest = slots & mapped(); rest != 0; rest &= rest - 1) {
            long segment = LogAddress.segment(address(Long.numberOfTrailingZeros(rest)));
            runs += segment == last ? 0 : 1;
            last = segment;
        }
        return runs;
    }

    /** Gives a slot new content, or none. */
    public void set(int slot, long address, int checksum) {
        move(slot, address);
        if (address != LogAddress.NONE) {
            U32.set(bytes, entry(slot) + Long.BYTES, checksum);
        }
        setShared(shared() & ~(1L << slot));
    }

    /** Notes that a slot's content is now elsewhere. */
    public void move(int slot, long address) {
        boolean wanted = address != LogAddress.NONE;
        if (wanted != isMapped(slot)) {
            own(wanted ? HEAD_BYTES + SLOTS * ENTRY_BYTES : 0);
            int from = entry(slot) + (wanted ? 0 : ENTRY_BYTES);
            System.arraycopy(bytes, from, bytes, entry(slot) + (wanted ? ENTRY_BYTES : 0), end() - from);
            U64.set(bytes, 0, mapped() ^ (1L << slot));
        }
        if (wanted) {
            own(0);
            U64.set(bytes, entry(slot), address);
        }
    }

    public void setShared(long slots) {
        long shared = slots & mapped();
        if (shared != shared()) {
            own(0);
            U64.set(bytes, Long.BYTES, shared);
        }
    }

    /** The slots in which another page has other addresses. */
    public long differences(Page other) {
        long slots = mapped() ^ other.mapped();
        if (slots != 0) {
            for (long rest = mapped() & other.mapped(); rest != 0; rest &= rest - 1) {
                int slot = Long.numberOfTrailingZeros(rest);
                slots |= address(slot) == other.address(slot) ? 0 : 1L << slot;
            }
            return slots;
        }
        // The entries of an overwritten page are where they were.
        int at = HEAD_BYTES;
        for (long rest = mapped(); rest != 0; rest &= rest - 1, at += ENTRY_BYTES) {
            slots |= (long) U64.get(bytes, at) == (long) U64.get(other.bytes, at) ? 0 : Long.lowestOneBit(rest);
        }
        return slots;
    }

    /** Takes some slots from another page, whose pending blocks now start at {@code firstBlock}. */
    public void patch(long slots, Page from, long firstBlock) {
        for (long rest = slots; rest != 0; rest &= rest - 1) {
            int slot = Long.numberOfTrailingZeros(rest);
            long address = from.address(slot);
            set(
                    slot,
                    LogAddress.isPending(address) ? firstBlock + (address - LogAddress.PENDING) : address,
                    from.checksum(slot));
        }
        setShared(from.shared());
    }

    private boolean isMapped(int slot) {
        return (mapped() & (1L << slot)) != 0;
    }

    /** Where a slot's entry is, or would go. */
    private int entry(int slot) {
        return HEAD_BYTES + Long.bitCount(mapped() & ~(-1L << slot)) * ENTRY_BYTES;
    }

    private int end() {
        return HEAD_BYTES + Long.bitCount(mapped()) * ENTRY_BYTES;
    }

    private void own(int capacity) {
        if (borrowed || bytes.length < capacity) {
            bytes = Arrays.copyOf(bytes, Math.max(bytes.length, capacity));
            borrowed = false;
        }
    }
}
