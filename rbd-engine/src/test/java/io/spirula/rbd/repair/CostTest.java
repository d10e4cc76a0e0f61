package io.spirula.rbd.repair;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.rbd.connect.ForwardingStore;
import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.format.RbdCalls;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.image.internal.diff.DiskUsage;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.ObjectState;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.Answers;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Query;
import java.lang.foreign.MemorySegment;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Counts requests, and not time: work on a nearly empty image must not visit what is absent. */
class CostTest {
    private static final long MIB = 1 << 20;
    private static final long HUGE = 64L << 40;
    private static final int MAX_REQUESTS = 400;
    private static final int SNAPSHOTS = 200;

    private ObjectStore owner;
    private Counting store;
    private Images images;

    @BeforeEach
    void open(@TempDir Path directory) {
        owner = Stores.open(directory.toString());
        store = new Counting();
        images = new Images(store, store.pool("rbd").defaultNamespace());
    }

    @AfterEach
    void close() {
        owner.close();
    }

    @Test
    void aScrubAsksOnlyAboutObjectsThatExist() {
        sparse("huge", ImageOptions.DEFAULT);
        store.limitTo(MAX_REQUESTS);
        assertThat(scrub()).isEmpty();
    }

    @Test
    void aScrubOfManySnapshotsAsksLittleMoreThanForTheirMapsAndFindsAMissedObject() {
        ImageRef ref = manySnapshots();
        var header = Image.describe(store, ref);
        // This snapshot alone has object 100, and its map is made to deny that.
        long liar = header.snapshot("s50").orElseThrow().id();
        var deny = RbdCalls.updateMap(100, 101, Optional.empty(), ObjectState.ABSENT);
        Futures.await(store.write(ObjectNames.objectMap(ref, liar), deny));

        store.limitTo(10 * SNAPSHOTS);
        assertThat(scrub()).singleElement().asString().contains("snapshot 's50'", "it misses");
    }

    @Test
    void diskUsageReadsTheHeaderNoMoreOftenForManySnapshots() {
        ImageRef ref = manySnapshots();
        var states = Image.describe(store, ref).snapshots().stream()
                .map(Snapshot::id)
                .toList();
        store.headerReads.set(0);
        List<Long> usage = new DiskUsage(store, ref, false).of(Query.Changes.NOTHING, states);
        assertThat(store.headerReads).hasValue(2);
        assertThat(usage)
                .isEqualTo(IntStream.range(0, SNAPSHOTS)
                        .mapToObj(i -> i == 50 || i % 10 == 5 ? 4 * MIB : 0)
                        .toList());
    }

    @Test
    void aFlattenVisitsOnlyWhatItsAncestorsHave() {
        ImageRef parent = sparse("parent", ImageOptions.DEFAULT);
        try (var image = Image.open(store, parent, Access.SHARED)) {
            images.clone(
                    new SnapshotRef(parent, image.createSnapshot("base").id()),
                    "clone",
                    ImageOptions.DEFAULT.withOrder(23));
        }
        var steps = new AtomicInteger();
        try (var clone = Image.open(store, images.find("clone").orElseThrow(), Access.SHARED)) {
            clone.reportProgressTo(_ -> assertThat(steps.incrementAndGet()).isLessThan(MAX_REQUESTS));
            clone.flatten();
            assertThat(clone.header().parent()).isEmpty();
            for (long offset : List.of(0L, HUGE / 3, HUGE - 1)) {
                var read = new byte[1];
                Futures.await(clone.read(offset, MemorySegment.ofArray(read)));
                assertThat(read).containsExactly(1);
            }
        }
    }

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void aRemovalVisitsOnlyWhatExists(boolean withMap) {
        sparse("huge", withMap ? ImageOptions.DEFAULT : ImageOptions.DEFAULT.withFeatures(Set.of(Feature.LAYERING)));
        var steps = new AtomicInteger();
        images.remove("huge", _ -> assertThat(steps.incrementAndGet()).isLessThan(MAX_REQUESTS));
        var left = new ArrayList<String>();
        store.listObjects(store.pool("rbd").defaultNamespace(), left::add);
        assertThat(left).noneMatch(name -> name.startsWith("rbd_data."));
    }

    @Test
    void aStripeThatShredsEveryWriteIsRefused() {
        assertThatThrownBy(() -> images.create("confetti", MIB, ImageOptions.DEFAULT.withStriping(1, 1 << 20)))
                .hasMessageContaining("use a larger unit");
        assertThat(images.list()).isEmpty();
    }

    private ImageRef sparse(String name, ImageOptions options) {
        images.create(name, HUGE, options);
        ImageRef ref = images.find(name).orElseThrow();
        try (var image = Image.open(store, ref, Access.SHARED)) {
            List.of(0L, HUGE / 3, HUGE - 1).forEach(offset -> write(image, offset));
        }
        return ref;
    }

    private ImageRef manySnapshots() {
        images.create("old", 1024 * MIB, ImageOptions.DEFAULT);
        ImageRef ref = images.find("old").orElseThrow();
        try (var image = Image.open(store, ref, Access.SHARED)) {
            for (int i = 0; i < SNAPSHOTS; i++) {
                if (i == 50) {
                    write(image, 400 * MIB);
                } else if (i == 51) {
                    Futures.await(image.discard(400 * MIB, 4 * MIB));
                } else if (i % 10 == 5) {
                    write(image, i / 10 * 4 * MIB);
                }
                image.createSnapshot("s" + i);
            }
        }
        return ref;
    }

    private static void write(Image image, long offset) {
        Futures.await(image.write(offset, MemorySegment.ofArray(new byte[] {1})));
    }

    private List<String> scrub() {
        var findings = new ArrayList<String>();
        Scrub.run(store, store.pool("rbd"), _ -> List.of(), 0, finding -> findings.add(finding.text()));
        return findings;
    }

    /** Fails once it has taken too many requests. */
    private final class Counting extends ForwardingStore {
        private final AtomicLong left = new AtomicLong(Long.MAX_VALUE);

        private final AtomicInteger headerReads = new AtomicInteger();

        @Override
        public CompletableFuture<Answers> read(ObjectId object, long snapshotId, List<Query<?>> queries) {
            headerReads.addAndGet(object.name().startsWith("rbd_header.") ? 1 : 0);
            return super.read(object, snapshotId, queries);
        }

        void limitTo(long requests) {
            left.set(requests);
        }

        @Override
        protected ObjectStore next() {
            if (left.decrementAndGet() < 0) {
                throw new IllegalStateException("too many requests");
            }
            return owner;
        }

        @Override
        public ObjectStore newSession() {
            return owner.newSession();
        }

        @Override
        public void close() {}
    }
}
