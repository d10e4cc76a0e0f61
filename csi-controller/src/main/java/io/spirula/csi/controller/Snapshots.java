package io.spirula.csi.controller;

import io.spirula.csi.call.Claims;
import io.spirula.csi.call.Fault;
import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.journal.Journal;
import io.spirula.csi.journal.Kind;
import io.spirula.csi.journal.Locator;
import io.spirula.csi.mirror.MirroredVolume;
import io.spirula.csi.request.Fields;
import io.spirula.csi.request.Handle;
import io.spirula.csi.request.SnapshotParameters;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.StoreException;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;

/** Creates and deletes snapshots. The caller has claimed the snapshot or its name. */
record Snapshots(Claims claims, Flattener flattener) {
    StoredSnapshot create(Cluster cluster, String name, Handle source, SnapshotParameters parameters) {
        try (var _ = claims.await(Kind.VOLUME.subject(source.uuid()))) {
            Optional<Entry> volume = Locator.findOrAdopt(cluster, Kind.VOLUME, source);
            // A retry may come after the volume has been deleted.
            var journal = new Journal(
                    cluster, volume.map(entry -> entry.journal().poolId()).orElse(source.poolId()), Kind.SNAPSHOT);
            Optional<Entry> earlier = journal.find(name).map(Entry::requireSupported);
            if (earlier.filter(entry -> !StoredSnapshot.volumeOf(entry).uuid().equals(source.uuid()))
                    .isPresent()) {
                throw Fault.CONFLICT.because("a snapshot named " + Fields.quote(name) + " exists of another volume");
            }
            Optional<StoredSnapshot> done = earlier.flatMap(StoredSnapshot::find);
            if (done.isPresent()) {
                Futures.await(cluster.store().flush());
                return done.get();
            }
            Optional<ImageRef> image = volume.flatMap(Entry::findImage);
            if (image.isEmpty()) {
                earlier.ifPresentOrElse(journal::release, () -> journal.releaseIfDangling(name));
                throw Locator.missing(Kind.VOLUME, source);
            }
            var intent = new HashMap<>(Map.of(
                    Entry.SOURCE_NAME, volume.orElseThrow().imageName(),
                    Entry.SOURCE_ID, image.get().id(),
                    Entry.SOURCE_VOLUME, source.toString()));
            parameters.owner().ifPresent(owner -> intent.put(Entry.OWNER, owner));
            Entry entry = earlier.orElseGet(() -> journal.reserve(name, parameters.namePrefix(), intent));
            return take(entry, image.get());
        }
    }

    /** Kubernetes deletes only snapshots whose handles it has heard, so a lasting refusal must leave nothing. */
    private static StoredSnapshot take(Entry entry, ImageRef image) {
        try {
            return new StoredSnapshot(
                    entry, image, Rbd.ensureSnapshot(entry.journal().store(), image, entry.imageName()));
        } catch (StoreException e) {
            boolean noRoom = e.errno() == Errno.QUOTA || e.errno() == Errno.NO_SPACE;
            if (noRoom && StoredSnapshot.find(entry).isEmpty()) {
                entry.journal().release(entry);
            }
            throw e;
        }
    }

    /** The engine keeps a deleted snapshot for as long as its clones need it. */
    void delete(Entry snapshot) {
        ObjectStore store = snapshot.journal().store();
        try (var _ = claims.await(
                Kind.VOLUME.subject(StoredSnapshot.volumeOf(snapshot).uuid()))) {
            ImageRef image = StoredSnapshot.imageOf(snapshot);
            // A replica's snapshots go when the primary's do.
            if (!MirroredVolume.isReplica(store, image)) {
                try (var _ = flattener.keepOff(store, image)) {
                    Rbd.removeSnapshot(store, image, snapshot.imageName());
                    Rbd.purgeIfUnneeded(store, image);
                }
            }
            snapshot.journal().release(snapshot);
        }
    }
}
