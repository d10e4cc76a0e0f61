package io.spirula.rbd.image.internal.admin;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.encoding.Encoder;
import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.image.internal.header.Headers;
import io.spirula.rbd.image.internal.header.ImageDirectory;
import io.spirula.rbd.image.internal.header.StoredMetadata;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Omaps;
import io.spirula.rbd.store.Query;
import java.lang.foreign.MemorySegment;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.IntStream;

/**
 * What a primary mirror snapshot records of its image, which rbd-mirror needs to copy it. The bytes are cut into parts
 * of the image's object size.
 *
 * <pre>
 * v1{u32 parts}, v1{str name, u64 features, u64 snapshot limit, list of (u64 id, v1{namespace, str name, u8 protection}),
 * list of (str key, str value)}
 * </pre>
 */
record MirrorStates(ObjectStore store, ImageHeader header) {
    /** Spirula's own header key, which Ceph ignores: the id of a snapshot that has a state and does not exist yet. */
    private static final String BEGUN_KEY = "spirula_begun_state";

    /** Goes in the write that adds the snapshot, and removes the note that it was begun. */
    static final Change FINISH = new Change.RemoveOmap(List.of(BEGUN_KEY));

    private static final int HEAD_BYTES = 10;
    private static final Set<Feature> IMPLIED =
            Set.of(Feature.STRIPING, Feature.FAST_DIFF, Feature.DATA_POOL, Feature.OPERATIONS, Feature.NON_PRIMARY);

    void write(long snapshotId) {
        var image = header.image();
        removeAbandoned();
        Futures.await(Headers.change(
                store,
                image,
                new Change.SetOmap(
                        Map.of(BEGUN_KEY, new Encoder().u64(snapshotId).toBytes()))));
        var users = header.snapshots().stream()
                .filter(snapshot -> snapshot.kind() == Snapshot.Kind.USER)
                .toList();
        var body = new Encoder()
                .string(new ImageDirectory(store, image.namespace())
                        .nameOf(image)
                        .orElse(""))
                .u64(header.featureBits() & ~Feature.bits(IMPLIED))
                .u64(-1)
                .list(
                        users,
                        (snapshot, out) -> out.u64(snapshot.id())
                                .envelope(
                                        1,
                                        1,
                                        snapshot.namespace()
                                                .encode(new Encoder())
                                                .string(snapshot.name())
                                                .u8(snapshot.protection().code())))
                .list(
                        new StoredMetadata(store, image).mirrored().entrySet(),
                        (entry, out) -> out.string(entry.getKey()).string(entry.getValue()));
        byte[] state = new Encoder().envelope(1, 1, body).toBytes();
        long partBytes = header.layout().objectSize();
        int parts = (int) Math.ceilDiv(HEAD_BYTES + state.length, partBytes);
        var all = MemorySegment.ofArray(new Encoder()
                .envelope(1, 1, new Encoder().u32(parts))
                .raw(state)
                .toBytes());
        for (int part = 0; part < parts; part++) {
            var bytes = all.asSlice(part * partBytes, Math.min(partBytes, all.byteSize() - part * partBytes));
            Futures.await(store.write(ObjectNames.mirrorState(image, snapshotId, part), new Change.WriteFull(bytes)));
        }
    }

    /** Removes the state of a snapshot whose creation was cut short or refused. */
    void removeAbandoned() {
        Omaps.get(store, ObjectNames.header(header.image()), BEGUN_KEY)
                .map(value -> new Decoder(value).u64())
                .ifPresent(this::remove);
    }

    /** The first part goes last, so that repeating this finds the rest. */
    void remove(long snapshotId) {
        var parts = IntStream.iterate(0, part -> part + 1)
                .mapToObj(part -> ObjectNames.mirrorState(header.image(), snapshotId, part))
                .takeWhile(part ->
                        Futures.awaitFound(store.read(part, new Query.Size())).isPresent())
                .toList();
        parts.reversed().forEach(part -> Futures.awaitUnless(Errno.NOT_FOUND, store.write(part, new Change.Remove())));
    }
}
