package io.spirula.rbd.journal;

import io.spirula.rbd.encoding.CephCrc;
import io.spirula.rbd.records.JournalPosition;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.StoreException;
import java.nio.ByteBuffer;
import java.util.Arrays;

/**
 * An event at its place in the journal.
 *
 * <pre>u64 0x3141592653589793, u8 1, u64 entry, u64 tag, blob event, u32 CRC of all before it</pre>
 */
@SuppressWarnings("ByteBufferBackingArray") // every buffer here wraps a whole array, and is little-endian
public record JournalEntry(JournalPosition position, byte[] event) {
    static final int HEAD_BYTES = 29;
    static final int FRAME_BYTES = HEAD_BYTES + 4;

    private static final long PREAMBLE = 0x3141592653589793L;

    static void frame(long tag, long entry, byte[] event, ByteBuffer out) {
        int start = out.position();
        out.putLong(PREAMBLE)
                .put((byte) 1)
                .putLong(entry)
                .putLong(tag)
                .putInt(event.length)
                .put(event);
        out.putInt(CephCrc.of(out.array(), start, out.position() - start));
    }

    /** The size of the entry that starts at the buffer's position. At least its head is there. */
    static int size(ByteBuffer in, ObjectId source) {
        int length = in.getInt(in.position() + HEAD_BYTES - 4);
        if (in.getLong(in.position()) != PREAMBLE
                || length < 0
                || length > ObjectStore.MAX_OPERATION_BYTES - FRAME_BYTES) {
            throw damaged(source);
        }
        return length + FRAME_BYTES;
    }

    static JournalEntry take(ByteBuffer in, long object, ObjectId source) {
        int start = in.position();
        int crcAt = start + size(in, source) - 4;
        if (in.getInt(crcAt) != CephCrc.of(in.array(), start, crcAt - start)) {
            throw damaged(source);
        }
        in.position(crcAt + 4);
        var position = new JournalPosition(object, in.getLong(start + 17), in.getLong(start + 9));
        return new JournalEntry(position, Arrays.copyOfRange(in.array(), start + HEAD_BYTES, crcAt));
    }

    private static StoreException damaged(ObjectId source) {
        return Errno.MALFORMED.because("the journal object " + source + " is damaged");
    }
}
