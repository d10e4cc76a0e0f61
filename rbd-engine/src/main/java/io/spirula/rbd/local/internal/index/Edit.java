package io.spirula.rbd.local.internal.index;

import io.spirula.rbd.local.internal.disk.ValueReader;
import io.spirula.rbd.local.internal.disk.ValueWriter;
import io.spirula.rbd.store.Errno;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/** One change to the index, as the log and the catalog record it. Replay needs to know nothing of objects. */
public sealed interface Edit {
    int PUT = 1;
    int DELETE = 2;
    int PATCH = 3;

    String key();

    record Put(String key, byte[] value) implements Edit {}

    record Delete(String key) implements Edit {}

    /** Replaces some slots of a {@link Page} with those of {@code page}. A page that ends up empty is deleted. */
    record Patch(String key, long slots, byte[] page) implements Edit {}

    static Edit of(String key, Optional<byte[]> value) {
        return value.isPresent() ? new Put(key, value.get()) : new Delete(key);
    }

    static List<Edit> of(Map<String, Optional<byte[]>> changes) {
        var edits = new ArrayList<Edit>();
        changes.forEach((key, value) -> edits.add(of(key, value)));
        return edits;
    }

    static byte[] encode(List<Edit> edits) {
        var out = new ValueWriter();
        edits.forEach(edit -> edit.encode(out));
        return out.toArray();
    }

    default void encode(ValueWriter out) {
        switch (this) {
            case Put(String key, byte[] value) -> out.u8(PUT).key(key).bytes(value);
            case Delete(String key) -> out.u8(DELETE).key(key);
            case Patch(String key, long slots, byte[] page) ->
                out.u8(PATCH).key(key).u64(slots).bytes(page);
        }
    }

    static List<Edit> decode(byte[] bytes) {
        var edits = new ArrayList<Edit>();
        for (var in = new ValueReader(bytes); in.hasMore(); ) {
            int kind = in.u8();
            edits.add(
                    switch (kind) {
                        case PUT -> new Put(in.key(), in.bytes());
                        case DELETE -> new Delete(in.key());
                        case PATCH -> new Patch(in.key(), in.u64(), in.bytes());
                        default -> throw Errno.MALFORMED.because("the store holds an edit of unknown kind " + kind);
                    });
        }
        return edits;
    }
}
