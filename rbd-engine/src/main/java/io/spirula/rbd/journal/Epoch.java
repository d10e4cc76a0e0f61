package io.spirula.rbd.journal;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.encoding.Encoder;
import io.spirula.rbd.records.JournalCursor;
import java.util.function.UnaryOperator;

/**
 * The data of an image's tag: who was primary, and which entry came before.
 *
 * <pre>str owner, str previous owner, u8 whether there was an entry, u64 its tag, u64 its number</pre>
 *
 * @param owner {@link #HERE}, {@link #NOBODY} or the primary pool's mirror uuid
 */
public record Epoch(String owner, String previousOwner, boolean hasPrevious, long previousTag, long previousEntry) {
    public static final String HERE = "";

    /** The primary has been demoted. */
    public static final String NOBODY = "<orphan>";

    public static Epoch first(String owner) {
        return new Epoch(owner, HERE, false, 0, 0);
    }

    /** Follows this site's own entries up to the cursor. */
    public static Epoch after(JournalCursor cursor, String owner) {
        return cursor.newest()
                .map(last -> new Epoch(owner, HERE, true, last.tag(), last.entry()))
                .orElse(first(owner));
    }

    /** A peer's epoch as this site records it. */
    public Epoch seenFrom(String localUuid, String remoteUuid) {
        UnaryOperator<String> rename = name -> name.equals(HERE) ? remoteUuid : name.equals(localUuid) ? HERE : name;
        return new Epoch(rename.apply(owner), rename.apply(previousOwner), hasPrevious, previousTag, previousEntry);
    }

    public boolean isPrimary() {
        return owner.equals(HERE);
    }

    public boolean isDemotion() {
        return owner.equals(NOBODY);
    }

    byte[] toBytes() {
        return new Encoder()
                .string(owner)
                .string(previousOwner)
                .bool(hasPrevious)
                .u64(previousTag)
                .u64(previousEntry)
                .toBytes();
    }

    static Epoch decode(byte[] bytes) {
        var in = new Decoder(bytes);
        return new Epoch(in.string(), in.string(), in.bool(), in.u64(), in.u64());
    }
}
