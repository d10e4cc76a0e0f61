package io.spirula.rbd.transfer;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.image.Limits;
import io.spirula.rbd.journal.Event;
import java.util.HashSet;
import java.util.Optional;
import java.util.OptionalLong;

/** Reads one diff. A long write comes in pieces, and changes come in the order of the stream. */
final class DiffReader {
    private static final int PIECE_BYTES = 1 << 20;
    private static final int MAX_NAME_BYTES = 4096;
    private static final String KNOWN_TAGS = "ftpswze";

    private final StreamInput in;
    private final int version;
    private final DiffHeader header;
    private final long size;

    /** The tag of the record whose content comes next, and the length that v2 gives it. */
    private int tag;

    private long recordBytes;

    /** What is left of a write. */
    private long offset;

    private long dataLeft;

    /** @param unstatedSize bounds the changes of a diff that gives no size */
    DiffReader(StreamInput in, long unstatedSize) {
        this.in = in;
        version = 1 + in.banner("a diff", DiffHeader.banner(1), DiffHeader.banner(2));
        header = readHeader();
        size = header.size().orElse(unstatedSize);
    }

    DiffHeader header() {
        return header;
    }

    long size() {
        return size;
    }

    /** Empty at the end. */
    Optional<Event.Io> next() {
        while (dataLeft == 0) {
            if (tag == DiffHeader.END) {
                return Optional.empty();
            }
            long length = readRange();
            if (dataLeft == 0) {
                readTag();
                if (length > 0) {
                    return Optional.of(new Event.Discard(offset, length, 0));
                }
            }
        }
        var piece = new Event.Write(offset, in.bytes((int) Math.min(dataLeft, PIECE_BYTES - offset % PIECE_BYTES)));
        offset += piece.length();
        dataLeft -= piece.length();
        if (dataLeft == 0) {
            readTag();
        }
        return Optional.of(piece);
    }

    /** Checks every record, in place of {@link #next}. */
    void skipChanges() {
        while (tag != DiffHeader.END) {
            readRange();
            in.skip(dataLeft);
            readTag();
        }
        dataLeft = 0;
    }

    private DiffHeader readHeader() {
        Optional<String> from = Optional.empty();
        Optional<String> to = Optional.empty();
        boolean isProtected = false;
        var stated = OptionalLong.empty();
        var seen = new HashSet<Integer>();
        for (readTag(); tag != DiffHeader.WRITE && tag != DiffHeader.ZERO && tag != DiffHeader.END; readTag()) {
            in.require(seen.add(tag), "it has the record '" + (char) tag + "' twice");
            long start = in.position();
            switch (tag) {
                case DiffHeader.FROM -> from = readName();
                case DiffHeader.TO -> to = readName();
                case DiffHeader.PROTECTED -> isProtected = in.u8() != 0;
                default -> stated = OptionalLong.of(in.u64());
            }
            // Ceph 16 gives this record of one byte the length 8.
            if (tag != DiffHeader.PROTECTED || recordBytes != Long.BYTES) {
                requireLength(in.position() - start);
            }
        }
        in.require(Long.compareUnsigned(stated.orElse(0), ImageHeader.MAX_SIZE) <= 0, "its size is more than 1 EiB");
        return new DiffHeader(version, from, to, isProtected, stated);
    }

    private Optional<String> readName() {
        var name = Optional.of(in.string(MAX_NAME_BYTES)).filter(text -> !text.isEmpty());
        name.ifPresent(text -> Limits.checkName("a snapshot in " + in.name(), text));
        return name;
    }

    /** Version 2 lets a reader pass over the records that it does not know. */
    private void readTag() {
        while (true) {
            tag = in.u8();
            recordBytes = version == 2 && tag != DiffHeader.END ? in.u64() : 0;
            if (KNOWN_TAGS.indexOf(tag) >= 0) {
                return;
            }
            in.require(version == 2, "no record has the tag " + tag);
            in.skip(recordBytes);
        }
    }

    private long readRange() {
        in.require(tag == DiffHeader.WRITE || tag == DiffHeader.ZERO, "a record of its header follows a change");
        offset = in.u64();
        long length = in.u64();
        in.require(offset >= 0 && length >= 0 && length <= size - offset, "a change lies past the image's end");
        dataLeft = tag == DiffHeader.WRITE ? length : 0;
        requireLength(DiffHeader.RANGE_BYTES + dataLeft);
        return length;
    }

    private void requireLength(long bytes) {
        in.require(version == 1 || recordBytes == bytes, "a record's length does not fit its content");
    }
}
