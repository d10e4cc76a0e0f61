package io.spirula.rbd.transfer;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.spirula.rbd.encoding.Encoder;
import io.spirula.rbd.journal.Event;

/** Writes one diff. Zeroed ranges that touch become one record. */
final class DiffWriter {
    private final Sink out;
    private final int version;
    private long zerosFrom;
    private long zerosTo;

    DiffWriter(Sink out, DiffHeader header) {
        this.out = out;
        version = header.version();
        out.write(DiffHeader.banner(version).getBytes(UTF_8));
        header.from().ifPresent(name -> record(DiffHeader.FROM, new Encoder().string(name), 0));
        header.to().ifPresent(name -> record(DiffHeader.TO, new Encoder().string(name), 0));
        if (version == 2 && header.to().isPresent()) {
            record(DiffHeader.PROTECTED, new Encoder().bool(header.isProtected()), 0);
        }
        header.size().ifPresent(size -> record(DiffHeader.SIZE, new Encoder().u64(size), 0));
    }

    /** Takes a write or a discard. */
    void add(Event.Io change) {
        if (change instanceof Event.Write(long offset, byte[] data)) {
            writeZeros();
            record(DiffHeader.WRITE, new Encoder().u64(offset).u64(data.length), data.length);
            out.write(data);
            return;
        }
        if (change.offset() != zerosTo) {
            writeZeros();
            zerosFrom = change.offset();
        }
        zerosTo = change.offset() + change.length();
    }

    void finish() {
        writeZeros();
        out.write(new Encoder().u8(DiffHeader.END));
    }

    private void writeZeros() {
        if (zerosTo > zerosFrom) {
            record(DiffHeader.ZERO, new Encoder().u64(zerosFrom).u64(zerosTo - zerosFrom), 0);
        }
        zerosFrom = zerosTo;
    }

    private void record(int tag, Encoder fields, long dataBytes) {
        byte[] content = fields.toBytes();
        var record = new Encoder().u8(tag);
        out.write((version == 2 ? record.u64(content.length + dataBytes) : record).raw(content));
    }
}
