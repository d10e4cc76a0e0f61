package io.spirula.rbd.image.internal.map;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.internal.DataListing;
import io.spirula.rbd.internal.async.Sweep;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.ObjectState;
import io.spirula.rbd.records.ObjectStates;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Query;
import io.spirula.rbd.store.StoreException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.NavigableSet;
import java.util.Optional;
import java.util.TreeSet;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.LongConsumer;
import java.util.stream.Gatherers;

/**
 * A quick check of all of an image's maps. It finds those that cannot be read, or that call an object absent which a
 * listing of the pool found. A concurrent writer can make a good map look bad, so the caller must check each result
 * again.
 */
public final class MapScreening {
    /**
     * Once this many snapshots in a row lack an object, it is cheaper to read the object's versions than to ask about
     * each snapshot.
     */
    private static final int MAX_QUESTIONS = 16;

    private static final int BATCH = 64;

    /** A batch of existence checks reads no data, and counts as this many bytes against a scrub's rate limit. */
    private static final long BATCH_BYTES = 256 << 10;

    private final StoredMaps maps;
    private final long[] objects;
    private final LongConsumer onRead;

    /** For each object, how many of the last maps in a row call it absent. */
    private final int[] absentRun;

    /** For some objects, the newest snapshot of each version. */
    private final Map<Long, NavigableSet<Long>> versionEnds = new HashMap<>();

    private boolean storeTellsVersions = true;

    private MapScreening(StoredMaps maps, long[] objects, LongConsumer onRead) {
        this.maps = maps;
        this.objects = objects;
        this.onRead = onRead;
        absentRun = new int[objects.length];
    }

    /**
     * The head and the snapshots whose maps need a full check, newest first. It costs little more than reading the maps.
     *
     * @param listing of the namespace that has the image's data
     * @param onRead is told the bytes of each request
     */
    public static List<Long> doubtful(ObjectStore store, ImageRef image, DataListing listing, LongConsumer onRead) {
        var header = ImageHeader.read(store, image).requireSupported();
        StoredMaps.requireMap(header, ObjectStore.HEAD);
        return new MapScreening(new StoredMaps(store, header), listing.objectsOf(header), onRead).run();
    }

    private List<Long> run() {
        var states = new ArrayList<>(List.of(ObjectStore.HEAD));
        maps.header().snapshots().reversed().stream()
                .filter(snapshot -> !snapshot.isBeingRemoved())
                .forEach(snapshot -> states.add(snapshot.id()));
        var doubtful = new ArrayList<Long>();
        long newer = ObjectStore.HEAD;
        for (long state : states) {
            if (!isSound(state, newer)) {
                doubtful.add(state);
                Arrays.fill(absentRun, 0);
            }
            newer = state;
        }
        return doubtful;
    }

    private boolean isSound(long state, long newer) {
        long count = maps.objectCount(state);
        Optional<ObjectStates> map = maps.load(state);
        onRead.accept(0);
        if (map.isEmpty()) {
            return false;
        }
        var questions = new ArrayList<Long>();
        for (int i = 0; i < objects.length; i++) {
            boolean absent = objects[i] < count && map.get().get(objects[i]) == ObjectState.ABSENT;
            if (absent && (absentRun[i] < MAX_QUESTIONS || mayHaveVersionBetween(objects[i], state, newer))) {
                questions.add(objects[i]);
            }
            absentRun[i] = absent ? absentRun[i] + 1 : 0;
        }
        return noneExists(state, questions);
    }

    /**
     * Each version of an object serves consecutive snapshots. The newer snapshot lacks the object, so the older one has
     * it only if a version's snapshots end between the two.
     */
    private boolean mayHaveVersionBetween(long object, long state, long newer) {
        try {
            return !storeTellsVersions
                    || !versionEnds
                            .computeIfAbsent(object, this::readVersionEnds)
                            .subSet(state, newer)
                            .isEmpty();
        } catch (StoreException e) {
            if (e.errno() != Errno.UNSUPPORTED) {
                throw e;
            }
            storeTellsVersions = false;
            return true;
        }
    }

    private NavigableSet<Long> readVersionEnds(long object) {
        var ends = new TreeSet<Long>();
        for (long after = 0; after != ObjectStore.HEAD; ) {
            var version =
                    Futures.awaitFound(maps.store().read(maps.header().dataObject(object), new Query.Verify(after)));
            onRead.accept(version.map(Query.Verified::bytes).orElse(0L));
            after = version.map(Query.Verified::snapshotId).orElse(ObjectStore.HEAD);
            ends.add(after);
        }
        return ends;
    }

    private boolean noneExists(long state, List<Long> questions) {
        var found = new AtomicBoolean();
        for (List<Long> batch :
                questions.stream().gather(Gatherers.windowFixed(BATCH)).toList()) {
            Futures.await(Sweep.over(
                    0,
                    batch.size(),
                    i -> maps.exists(state, batch.get((int) i))
                            .thenAccept(exists -> found.compareAndSet(false, exists))));
            onRead.accept(BATCH_BYTES);
        }
        return !found.get();
    }
}
