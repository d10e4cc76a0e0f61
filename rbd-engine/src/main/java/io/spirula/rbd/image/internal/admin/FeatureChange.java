package io.spirula.rbd.image.internal.admin;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.Maintenance;
import io.spirula.rbd.format.MirrorDirectory;
import io.spirula.rbd.format.RbdCalls;
import io.spirula.rbd.image.internal.header.Headers;
import io.spirula.rbd.image.internal.header.ImageLimits;
import io.spirula.rbd.image.internal.lock.LockMode;
import io.spirula.rbd.image.internal.lock.LockOwner;
import io.spirula.rbd.image.internal.map.StoredMaps;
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

/** Turns features of an open image on or off. A feature that is already as wanted is left alone. */
record FeatureChange(LockOwner owner, Maintenance.SetFeatures work) {
    private static final long BOTH_INVALID = ImageHeader.OBJECT_MAP_INVALID | ImageHeader.FAST_DIFF_INVALID;

    void check() {
        var header = owner.header();
        long fixed =
                bits() & ~((work.wanted() ? Feature.MAY_ENABLE : Feature.MAY_DISABLE) & ~Feature.NON_PRIMARY.bit());
        if (fixed != 0) {
            throw Errno.INVALID.because("an existing image cannot " + (work.wanted() ? "gain " : "lose ")
                    + Feature.in(fixed).stream().map(Feature::label).toList() + "; copy it to a new one");
        }
        long after = work.wanted() ? header.featureBits() | bits() : header.featureBits() & ~bits();
        ImageLimits.checkFeatures(after);
        ImageLimits.checkSize(header.size(), header.layout(), Feature.OBJECT_MAP.isIn(after));
        if (work.wanted()) {
            return;
        }
        if (Feature.EXCLUSIVE_LOCK.isIn(bits()) && owner.mode() == LockMode.ALWAYS) {
            throw Errno.BUSY.because(owner.ref() + " is attached, and its lock keeps other writers out");
        }
        var mirror = new MirrorDirectory(owner.store(), owner.ref().namespace())
                .record(owner.ref().id());
        if (mirror.isPresent()
                && changes(mirror.get().mode() == MirrorMode.JOURNAL ? Feature.JOURNALING : Feature.EXCLUSIVE_LOCK)) {
            throw Errno.INVALID.because(owner.ref() + " needs that feature for its mirroring; disable that first");
        }
    }

    void apply() {
        var journal = new Journal(owner.store(), owner.ref());
        boolean journaling = Feature.JOURNALING.isIn(work.bits());
        boolean maps = changes(Feature.OBJECT_MAP) || changes(Feature.FAST_DIFF);
        if (journaling && work.wanted()) {
            journal.create(JournalOptions.DEFAULT, Epoch.HERE);
        }
        owner.reloadAfter(() -> {
            owner.stopJournal();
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
        var maps = new StoredMaps(owner.store(), owner.header());
        if (work.wanted()) {
            maps.replace(state, new ObjectStates(maps.objectCount(state)));
        } else {
            maps.remove(state);
        }
    }

    private LongStream states() {
        return LongStream.concat(
                LongStream.of(ObjectStore.HEAD),
                owner.header().snapshots().stream().mapToLong(Snapshot::id));
    }

    /** As in librbd, object-map and fast-diff are turned on and off together. */
    private long bits() {
        long maps = Feature.bits(Feature.MAPS);
        return (work.bits() & maps) == 0 ? work.bits() : work.bits() | maps;
    }

    private boolean changes(Feature feature) {
        return feature.isIn(bits()) && owner.header().has(feature) != work.wanted();
    }

    private void change(Change change) {
        Futures.await(Headers.change(owner.store(), owner.ref(), change));
    }
}
