package io.spirula.rbd.local;

import java.nio.ByteBuffer;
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
final class Page {
    static final int SLOTS = Long.SIZE;

    private final long[] addresses = new long[SLOTS];
    private final int[] checksums = new int[SLOTS];
    private long mapped;
    private long shared;

    /** An absent value is an empty page. */
    static Page decode(byte @Nullable [] value) {
        var page = new Page();
        if (value != null) {
            var in = ByteBuffer.wrap(value);
            page.mapped = in.getLong();
            page.shared = in.getLong();
            for (long rest = page.mapped; rest != 0; rest &= rest - 1) {
                int slot = Long.numberOfTrailingZeros(rest);
                page.addresses[slot] = in.getLong();
                page.checksums[slot] = in.getInt();
            }
        }
        return page;
    }

    byte[] encode() {
        return encode(mapped);
    }

    /** Encodes the page as if only these slots could be mapped. */
    byte[] encode(long slots) {
        long kept = mapped & slots;
        var out = ByteBuffer.allocate(2 * Long.BYTES + Long.bitCount(kept) * (Long.BYTES + Integer.BYTES));
        out.putLong(kept).putLong(shared);
        for (long rest = kept; rest != 0; rest &= rest - 1) {
            int slot = Long.numberOfTrailingZeros(rest);
            out.putLong(addresses[slot]).putInt(checksums[slot]);
        }
        return out.array();
    }

    long address(int slot) {
        return addresses[slot];
    }

    int checksum(int slot) {
        return checksums[slot];
    }

    long mapped() {
        return mapped;
    }

    long shared() {
        return shared;
    }

    int chargedBlocks() {
        return Long.bitCount(mapped & ~shared);
    }

    boolean refersTo(long segment) {
        for (long address : addresses) {
            if (Address.segment(address) == segment) {
                return true;
            }
        }
        return false;
    }

    /** The slots whose blocks are not in the log yet. */
    long pending() {
        long slots = 0;
        for (long rest = mapped; rest != 0; rest &= rest - 1) {
            slots |= Address.isPending(addresses[Long.numberOfTrailingZeros(rest)]) ? Long.lowestOneBit(rest) : 0;
        }
        return slots;
    }

    /** How often the segment changes from one of these slots to the next. */
    int runs(long slots) {
        int runs = 0;
        long last = Address.NONE;
        for (long rest = slots & mapped; rest != 0; rest &= rest - 1) {
            long segment = Address.segment(addresses[Long.numberOfTrailingZeros(rest)]);
            runs += segment == last ? 0 : 1;
            last = segment;
        }
        return runs;
    }

    /** Gives a slot new content, or none. */
    void set(int slot, long address, int checksum) {
        long bit = 1L << slot;
        addresses[slot] = address;
        checksums[slot] = checksum;
        mapped = address == Address.NONE ? mapped & ~bit : mapped | bit;
        shared &= ~bit;
    }

    /** Notes that a slot's content is now elsewhere. */
    void move(int slot, long address) {
        addresses[slot] = address;
    }

    void setShared(long slots) {
        shared = slots & mapped;
    }

    /** The slots in which another page has other addresses. */
    long differences(Page other) {
        long slots = 0;
        for (int slot = 0; slot < SLOTS; slot++) {
            slots |= addresses[slot] == other.addresses[slot] ? 0 : 1L << slot;
        }
        return slots;
    }

    /** Takes some slots from another page, whose pending blocks now start at {@code firstBlock}. */
    void patch(long slots, Page from, long firstBlock) {
        for (long rest = slots; rest != 0; rest &= rest - 1) {
            int slot = Long.numberOfTrailingZeros(rest);
            long address = from.addresses[slot];
            set(
                    slot,
                    Address.isPending(address) ? firstBlock + (address - Address.PENDING) : address,
                    from.checksums[slot]);
        }
        shared = from.shared;
    }
}
