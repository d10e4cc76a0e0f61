package io.spirula.rbd.repair;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.encoding.Encoder;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Pool;
import io.spirula.rbd.store.Query;
import java.time.Instant;
import java.util.EnumMap;
import java.util.Map;
import java.util.Optional;

/**
 * The outcome of a pool's last whole scrub. It is kept in an xattr, which a full or an erasure-coded pool takes too.
 *
 * <pre>
 * v1{time finished, u64 bytes, str gravest, list of (str kind, u64 count)}
 * </pre>
 *
 * @param bytes how much was held against its checksums
 * @param gravest the text of the gravest fault, or nothing if there was none
 */
public record ScrubReport(Instant finished, long bytes, String gravest, Map<Finding.Kind, Long> counts) {
    public static final String OBJECT = "spirula_scrub";

    private static final String XATTR = "report";

    /** Empty if the pool has had no scrub. */
    public static Optional<ScrubReport> last(ObjectStore store, Pool pool) {
        return Futures.awaitFound(store.read(pool.defaultNamespace().object(OBJECT), new Query.Xattrs()))
                .flatMap(xattrs -> Optional.ofNullable(xattrs.get(XATTR)))
                .flatMap(value -> NamespaceScan.ifIntact(
                        () -> decode(new Decoder(value).envelope(1).body())));
    }

    private static ScrubReport decode(Decoder in) {
        var counts = new EnumMap<Finding.Kind, Long>(Finding.Kind.class);
        var report = new ScrubReport(in.time(), in.u64(), in.string(), counts);
        for (var count : in.list(each -> Map.entry(each.string(), each.u64()))) {
            for (var kind : Finding.Kind.values()) {
                if (kind.label().equals(count.getKey())) {
                    counts.put(kind, count.getValue());
                }
            }
        }
        return report;
    }

    public long count(Finding.Kind kind) {
        return counts.getOrDefault(kind, 0L);
    }

    public long faults() {
        return counts.keySet().stream()
                .filter(Finding.Kind::isFault)
                .mapToLong(this::count)
                .sum();
    }

    void save(ObjectStore store, Pool pool) {
        var body = new Encoder()
                .time(finished)
                .u64(bytes)
                .string(gravest)
                .list(
                        counts.entrySet(),
                        (count, out) -> out.string(count.getKey().label()).u64(count.getValue()));
        var xattr =
                new Change.SetXattr(XATTR, new Encoder().envelope(1, 1, body).toBytes());
        Futures.await(store.write(pool.defaultNamespace().object(OBJECT), xattr));
        Futures.await(store.flush());
    }
}
