package io.spirula.rbd.mirror;

import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.records.MirrorMode;
import io.spirula.rbd.store.Futures;
import java.lang.foreign.MemorySegment;
import java.util.Arrays;
import java.util.Map;
import java.util.Set;
import java.util.SplittableRandom;
import java.util.TreeMap;
import java.util.concurrent.ConcurrentHashMap;

/** Random changes to the image "disk", one at a time, with every state that its head has had. */
final class Workload {
    static final String IMAGE = "disk";

    private static final int MAX_SIZE = 3 << 20;

    final Set<String> history = ConcurrentHashMap.newKeySet();
    private final SplittableRandom random;
    private final MirrorMode mode;
    private final Map<String, String> snapshots = new TreeMap<>();
    private byte[] bytes = new byte[MAX_SIZE / 2];
    private int names;
    private boolean gentle;

    Workload(long seed, MirrorMode mode) {
        random = new SplittableRandom(seed);
        this.mode = mode;
    }

    /** A gentle workload never discards, shrinks the image or removes a snapshot. */
    Workload gentle(boolean wanted) {
        gentle = wanted;
        return this;
    }

    /** Makes the image, gives it data and snapshots, and only then mirrors it. */
    Workload begin(Site site) {
        site.images.create(IMAGE, bytes.length, Site.SMALL.withStriping(32 << 10, 2));
        change(site, 20);
        site.mirrored(IMAGE).enable(mode, Site.JOURNAL);
        return this;
    }

    /** Ends with a point that the peer will reach. */
    void run(Site site, int steps) {
        change(site, steps);
        if (mode == MirrorMode.SNAPSHOT) {
            site.mirrored(IMAGE).snapshot();
        }
    }

    void change(Site site, int steps) {
        try (var image = Image.open(site.store, site.ref(IMAGE), Access.EXCLUSIVE)) {
            for (int i = 0; i < steps; i++) {
                step(image);
            }
        }
    }

    Map<String, String> state() {
        var state = new TreeMap<>(snapshots);
        state.put("", Site.digest(bytes));
        return state;
    }

    void step(Image image) {
        int dice = random.nextInt(100);
        int offset = random.nextInt(bytes.length);
        int length = Math.min(1 + random.nextInt(64 << 10), bytes.length - offset);
        if (dice < (gentle ? 85 : 75)) {
            var data = new byte[length];
            random.nextBytes(data);
            System.arraycopy(data, 0, bytes, offset, length);
            history.add(Site.digest(bytes));
            Futures.await(image.write(offset, MemorySegment.ofArray(data)));
        } else if (dice < 85) {
            int end = Math.min(offset + length * 10, bytes.length);
            Arrays.fill(bytes, offset, end, (byte) 0);
            history.add(Site.digest(bytes));
            Futures.await(image.discard(offset, end - offset));
        } else if (dice < 90) {
            bytes = Arrays.copyOf(bytes, random.nextInt(gentle ? bytes.length : 1, MAX_SIZE + 1));
            history.add(Site.digest(bytes));
            image.resize(bytes.length);
        } else {
            toggleSnapshot(image, "s" + (gentle ? names++ : names++ % 3));
        }
    }

    private void toggleSnapshot(Image image, String name) {
        if (snapshots.remove(name) == null) {
            snapshots.put(name, Site.digest(bytes));
            image.createSnapshot(name);
        } else {
            image.removeSnapshot(name);
        }
    }
}
