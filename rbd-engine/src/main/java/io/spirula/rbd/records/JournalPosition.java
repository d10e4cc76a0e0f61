package io.spirula.rbd.records;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.encoding.Encoder;

/** An entry and the object that holds it: {@code v1{u64 object, u64 tag, u64 entry}}. Each tag counts entries from 0. */
public record JournalPosition(long object, long tag, long entry) {
    public boolean isAfter(JournalPosition other) {
        return tag > other.tag || (tag == other.tag && entry > other.entry);
    }

    public void encode(Encoder out) {
        out.envelope(1, 1, new Encoder().u64(object).u64(tag).u64(entry));
    }

    public static JournalPosition decode(Decoder in) {
        var body = in.envelope(1).body();
        return new JournalPosition(body.u64(), body.u64(), body.u64());
    }
}
