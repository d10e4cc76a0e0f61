package io.spirula.csi.controller.volume;

import io.spirula.csi.call.CsiException;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.journal.Kind;
import io.spirula.csi.journal.Locator;
import io.spirula.csi.request.Handle;
import java.util.Optional;
import java.util.stream.Stream;

/** The snapshot or volume that a new volume starts from. */
public record Source(Kind kind, Handle handle) {
    public static Optional<Source> of(Entry volume) {
        return Stream.of(Kind.VOLUME, Kind.SNAPSHOT)
                .flatMap(kind ->
                        volume.get(key(kind)).flatMap(Handle::parse).map(handle -> new Source(kind, handle)).stream())
                .findFirst();
    }

    CsiException missing() {
        return Locator.missing(kind, handle);
    }

    /** The journal key that records a source of this kind. */
    static String key(Kind kind) {
        return kind == Kind.VOLUME ? Entry.SOURCE_VOLUME : Entry.SOURCE_SNAPSHOT;
    }
}
