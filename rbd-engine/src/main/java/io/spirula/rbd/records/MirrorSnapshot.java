package io.spirula.rbd.records;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.encoding.Encoder;
import io.spirula.rbd.store.ObjectStore;
import java.nio.ByteBuffer;
import java.util.Collection;
import java.util.Map;
import java.util.Optional;
import java.util.SortedMap;
import java.util.SortedSet;
import java.util.TreeMap;
import java.util.TreeSet;

/**
 * The details of a snapshot in the mirror namespace.
 *
 * <pre>
 * u8 state (0 primary, 1 demoted, 2 copy, 3 copy of a demoted one), u8 complete, list of str peer, str primary's
 * mirror uuid, u64 its snapshot id, u64 last object copied, list of (u64 its snapshot id, u64 ours)
 * </pre>
 *
 * @param peers the uuids of the peers that still need it
 */
public record MirrorSnapshot(
        boolean primary,
        boolean demoted,
        boolean complete,
        SortedSet<String> peers,
        String primaryUuid,
        long primarySnapshotId,
        long lastCopiedObject,
        SortedMap<Long, Long> snapshotIds) {
    private static final int TYPE = 3;

    public static MirrorSnapshot ofPrimary(boolean demoted, Collection<String> peers) {
        return new MirrorSnapshot(true, demoted, false, new TreeSet<>(peers), "", ObjectStore.HEAD, 0, new TreeMap<>());
    }

    public static Optional<MirrorSnapshot> in(SnapshotNamespace namespace) {
        if (namespace.type() != TYPE) {
            return Optional.empty();
        }
        var in = new Decoder(namespace.detailBytes());
        int state = in.u8();
        return Optional.of(new MirrorSnapshot(
                state < 2,
                state % 2 == 1,
                in.bool(),
                new TreeSet<>(in.list(Decoder::string)),
                in.string(),
                in.u64(),
                in.u64(),
                decodeIds(in)));
    }

    public MirrorSnapshot with(boolean isComplete, Collection<String> linked) {
        return new MirrorSnapshot(
                primary,
                demoted,
                isComplete,
                new TreeSet<>(linked),
                primaryUuid,
                primarySnapshotId,
                lastCopiedObject,
                snapshotIds);
    }

    public SnapshotNamespace toNamespace() {
        var out = new Encoder().u8((primary ? 0 : 2) + (demoted ? 1 : 0)).bool(complete);
        out.list(peers, (peer, each) -> each.string(peer))
                .string(primaryUuid)
                .u64(primarySnapshotId)
                .u64(lastCopiedObject);
        return new SnapshotNamespace(
                TYPE, ByteBuffer.wrap(encodeIds(snapshotIds, out).toBytes()));
    }

    public static Encoder encodeIds(SortedMap<Long, Long> ids, Encoder out) {
        return out.list(ids.entrySet(), (pair, each) -> each.u64(pair.getKey()).u64(pair.getValue()));
    }

    public static SortedMap<Long, Long> decodeIds(Decoder in) {
        var ids = new TreeMap<Long, Long>();
        in.list(each -> Map.entry(each.u64(), each.u64())).forEach(pair -> ids.put(pair.getKey(), pair.getValue()));
        return ids;
    }
}
