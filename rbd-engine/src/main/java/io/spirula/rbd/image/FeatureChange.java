package io.spirula.rbd.image;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.Maintenance;
import io.spirula.rbd.format.MirrorDirectory;
import io.spirula.rbd.format.RbdCalls;
import io.spirula.rbd.journal.Epoch;
import io.spirula.rbd.journal.Journal;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.JournalOptions;
import io.spirula.rbd.records.MirrorMode;
import io.spirula.rbd.records.ObjectStates;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import java.util.stream.LongStream;

/** Turns features of an open image on or off. The caller holds control and the lock. Bits that are as wanted stay so. */
record FeatureChange(OpenImage image, Maintenance.SetFeatures work) {
    private static final long BOTH_INVALID = ImageHeader.OBJECT_MAP_INVALID | ImageHeader.FAST_DIFF_INVALID;

    void check() {
        var header = image.view().header();
        long fixed =
                bits() & ~((work.wanted() ? Feature.MAY_ENABLE : Feature.MAY_DISABLE) & ~Feature.NON_PRIMARY.bit());
        if (fixed != 0) {
            throw Errno.INVALID.because("an existing image cannot " + (work.wanted() ? "gain " : "lose ")
                    + Feature.in(fixed).stream().map(Feature::label).toList() + "; copy it to a new one");
        }
        long after = work.wanted() ? header.featureBits() | bits() : header.featureBits() & ~bits();
        ImageOptions.checkFeatures(after);
        Limits.checkSize(header.size(), header.layout(), Feature.OBJECT_MAP.isIn(after));
        if (work.wanted()) {
            return;
        }
        if (Feature.EXCLUSIVE_LOCK.isIn(bits()) && image.access() == Access.EXCLUSIVE) {
            throw Errno.BUSY.because(image.ref() + " is attached, and its lock keeps other writers out");
        }
        var mirror = new MirrorDirectory(image.store(), image.ref().namespace())
                .record(image.ref().id());
        if (mirror.isPresent()
                && changes(mirror.get().mode() == MirrorMode.JOURNAL ? Feature.JOURNALING : Feature.EXCLUSIVE_LOCK)) {
            throw Errno.INVALID.because(image.ref() + " needs that feature for its mirroring; disable that first");
        }
    }

    void apply() {
        var journal = new Journal(image.store(), image.ref());
        boolean journaling = Feature.JOURNALING.isIn(work.bits());
        boolean maps = changes(Feature.OBJECT_MAP) || changes(Feature.FAST_DIFF);
        if (journaling && work.wanted()) {
            journal.create(JournalOptions.DEFAULT, Epoch.HERE);
        }
        image.atBarrier(() -> {
            image.journaling().stop();
            if (maps) {
                states().forEach(this::replaceMap);
            }
            change(RbdCalls.setFeatures(bits(), work.wanted()));
            if (maps && !work.wanted()) {
                states().forEach(state -> change(RbdCalls.lowerFlags(state, BOTH_INVALID)));
            }
        });
        if (journaling && !work.wanted()) {
            journal.remove();
        }
    }

    /** The flags go up first, so that nobody trusts a map that is new or gone. */
    private void replaceMap(long state) {
        change(RbdCalls.raiseFlags(state, BOTH_INVALID));
        var maps = new StoredMaps(image.store(), image.view().header());
        if (work.wanted()) {
            maps.replace(state, new ObjectStates(maps.objectCount(state)));
        } else {
            maps.remove(state);
        }
    }

    private LongStream states() {
        return LongStream.concat(
                LongStream.of(ObjectStore.HEAD),
                image.view().header().snapshots().stream().mapToLong(Snapshot::id));
    }

    /** As in librbd, either feature of the maps stands for both. */
    private long bits() {
        long maps = Feature.bits(Feature.MAPS);
        return (work.bits() & maps) == 0 ? work.bits() : work.bits() | maps;
    }

    private boolean changes(Feature feature) {
        return feature.isIn(bits()) && image.view().header().has(feature) != work.wanted();
    }

    private void change(Change change) {
        Futures.await(Headers.change(image.store(), image.ref(), change));
    }
}
