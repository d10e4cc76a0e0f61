package io.spirula.rbd.repair;

import io.spirula.rbd.format.internal.DataListing;
import io.spirula.rbd.image.ObjectMaps;
import io.spirula.rbd.image.internal.map.MapScreening;
import io.spirula.rbd.internal.Clocks;
import io.spirula.rbd.rados.RadosStore;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Pool;
import java.time.Duration;
import java.util.EnumMap;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.Consumer;

/** One pass over a pool and its namespaces: checksums, names, headers, links between clones and parents, and maps. */
public final class Scrub {
    /** Long enough for the steps of a creation or a rename that a first look came between. */
    private static final Duration SETTLING_TIME = Duration.ofSeconds(2);

    /** What a request counts for against the rate, however little it reads. */
    private static final long REQUEST_BYTES = 32 << 10;

    /** An image, its map or its snapshot may have gone since the survey. */
    private static final Set<Errno> GONE = Set.of(Errno.NOT_FOUND, Errno.INVALID);

    private final ObjectStore store;
    private final Clocks clocks = Clocks.SYSTEM;
    private final RateLimit pace;
    private final Consumer<Finding> listener;
    private final Map<Finding.Kind, Long> counts = new EnumMap<>(Finding.Kind.class);
    private final Map<Namespace, DataListing> listings = new HashMap<>();
    private Optional<Finding> gravest = Optional.empty();
    private long checkedBytes;

    private Scrub(ObjectStore store, long bytesPerSecond, Consumer<Finding> listener) {
        this.store = store;
        this.listener = listener;
        pace = new RateLimit(bytesPerSecond, clocks.ticker());
    }

    /**
     * Tells the listener of each finding as it is made, and records the report in the pool. An interrupt stops it.
     *
     * @param bytesPerSecond 0 for no limit
     */
    public static ScrubReport run(
            ObjectStore store, Pool pool, Mirrors mirrors, long bytesPerSecond, Consumer<Finding> listener) {
        var scrub = new Scrub(store, bytesPerSecond, listener);
        var namespaces =
                NamespaceScan.namespaces(store).stream().map(pool::namespace).toList();
        if (hasChecksums(store)) {
            try (var healer = new Healer(store, mirrors)) {
                new ChecksumCheck(store, healer, scrub::checked, scrub::report).run(namespaces);
            }
        }
        namespaces.forEach(scrub::checkStructure);
        var report = new ScrubReport(
                scrub.clocks.wall().instant(),
                scrub.checkedBytes,
                scrub.gravest.map(Finding::text).orElse(""),
                scrub.counts);
        report.save(store, pool);
        return report;
    }

    /** False for Ceph, whose own deep scrubs check and mend its copies. */
    public static boolean hasChecksums(ObjectStore store) {
        return !(store instanceof RadosStore);
    }

    private void checkStructure(Namespace namespace) {
        var first = new StructureCheck(store, namespace);
        if (!first.findings().isEmpty()) {
            clocks.ticker().sleep(SETTLING_TIME);
            var again = Set.copyOf(new StructureCheck(store, namespace).findings());
            first.findings().stream().filter(again::contains).forEach(this::report);
        }
        first.whole().forEach(this::checkMaps);
        listings.clear();
    }

    private void checkMaps(FoundImage remains) {
        var header = remains.header.orElseThrow();
        if (header.has(Feature.OBJECT_MAP)
                && Feature.unsupported(header.featureBits()).isEmpty()
                && remains.isInService()) {
            var listing = listings.computeIfAbsent(header.dataNamespace(), place -> DataListing.of(store, place));
            var doubtful = NamespaceScan.unless(
                            GONE,
                            () -> MapScreening.doubtful(
                                    store, remains.image, listing, bytes -> pace.spent(Math.max(bytes, REQUEST_BYTES))))
                    .orElse(List.of());
            if (doubtful.contains(ObjectStore.HEAD)) {
                checkMap(remains, ObjectStore.HEAD, "");
            }
            header.snapshots().stream()
                    .filter(snapshot -> doubtful.contains(snapshot.id()))
                    .forEach(snapshot -> checkMap(remains, snapshot.id(), "snapshot '" + snapshot.name() + "' of "));
        }
    }

    private void checkMap(FoundImage remains, long snapshotId, String state) {
        var maps = new ObjectMaps(store, remains.image);
        NamespaceScan.unless(GONE, () -> maps.check(snapshotId))
                .flatMap(fault -> fault)
                .ifPresent(fault -> report(new Finding(
                        Finding.Kind.OBJECT_MAP,
                        "the map of " + state + remains + " is not in use: " + fault
                                + "; `spirula recover` rebuilds it")));
    }

    private void checked(long bytes) {
        checkedBytes += bytes;
        pace.spent(Math.max(bytes, REQUEST_BYTES));
    }

    private void report(Finding finding) {
        counts.merge(finding.kind(), 1L, Long::sum);
        if (finding.kind().isFault()
                && gravest.map(known -> finding.kind().compareTo(known.kind()) < 0)
                        .orElse(true)) {
            gravest = Optional.of(finding);
        }
        listener.accept(finding);
    }
}
