package io.spirula.rbd.records;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.encoding.Encoder;
import io.spirula.rbd.store.Namespace;
import java.util.Comparator;

/** Names an image by its id, which a rename or the trash does not change. */
public record ImageRef(Namespace namespace, String id) {
    /** The order of a snapshot's stored children. */
    public static final Comparator<ImageRef> STORED_ORDER = Comparator.<ImageRef>comparingLong(
                    image -> image.namespace().poolId())
            .thenComparing(image -> image.namespace().name())
            .thenComparing(ImageRef::id);

    /** As a child: {@code v2{i64 pool, str id, str namespace}}. */
    public void encode(Encoder out) {
        out.envelope(2, 1, new Encoder().u64(namespace.poolId()).string(id).string(namespace.name()));
    }

    public static ImageRef decode(Decoder in) {
        var envelope = in.envelope(2);
        long poolId = envelope.body().u64();
        String id = envelope.body().string();
        String namespace = envelope.version() >= 2 ? envelope.body().string() : "";
        return new ImageRef(new Namespace(poolId, namespace), id);
    }

    @Override
    public String toString() {
        return "image " + namespace.object(id);
    }
}
