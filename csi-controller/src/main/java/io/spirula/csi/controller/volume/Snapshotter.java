package io.spirula.csi.controller.volume;

import io.spirula.csi.call.Fault;
import io.spirula.csi.call.VolumeLocks;
import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.controller.image.CephCsiLeftovers;
import io.spirula.csi.controller.image.Flattener;
import io.spirula.csi.controller.image.IdempotentRbd;
import io.spirula.csi.journal.CsiJournal;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.journal.Kind;
import io.spirula.csi.placement.HandleResolver;
import io.spirula.csi.request.Fields;
import io.spirula.csi.request.Handle;
import io.spirula.csi.request.SnapshotParameters;
import io.spirula.csi.volume.Replicas;
import io.spirula.csi.volume.VolumeRecords;
import io.spirula.rbd.image.Freeze;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.StoreException;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;

/** Creates and deletes snapshots. The caller has locked the snapshot or its name. */
public record Snapshotter(VolumeLocks locks, Flattener flattener) {
    public StoredSnapshot create(Cluster cluster, String name, Handle source, SnapshotParameters parameters) {
        try (var _ = locks.waitAndLock(Kind.VOLUME.subject(source.uuid()))) {
            Optional<Entry> volume = HandleResolver.findOrAdopt(cluster, Kind.VOLUME, source);
            // A retry may come after the volume has been deleted.
            var journal = new CsiJournal(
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
            // What ceph-csi left half made is of no use to us.
            earlier.filter(Entry::isImageOfItsOwn).ifPresent(this::remove);
            Optional<Entry> begun = earlier.filter(entry -> !entry.isImageOfItsOwn());
            if (volume.flatMap(Entry::findImage).isEmpty()) {
                begun.ifPresentOrElse(journal::release, () -> journal.releaseIfDangling(name));
                throw HandleResolver.missing(Kind.VOLUME, source);
            }
            ImageRef image = volume.orElseThrow().image();
            VolumeRecords.migrate(volume.orElseThrow());
            Entry entry = begun.orElseGet(() -> journal.reserve(
                    name, parameters.namePrefix(), intent(volume.orElseThrow(), source, image, parameters)));
            return take(entry, image, parameters.freeze());
        }
    }

    /** What the journal records before a snapshot is taken. */
    static Map<String, String> intent(Entry volume, Handle source, ImageRef image, SnapshotParameters parameters) {
        var intent = new HashMap<>(parameters.names());
        intent.putAll(Map.of(
                Entry.SOURCE_NAME,
                volume.imageName(),
                Entry.SOURCE_ID,
                image.id(),
                Entry.SOURCE_VOLUME,
                source.toString()));
        intent.putAll(Entry.encryptedBy(volume.get(Entry.KMS_ID)));
        parameters.owner().ifPresent(owner -> intent.put(Entry.OWNER, owner));
        return intent;
    }

    /** Cleans up after a lasting failure: Kubernetes never learns the snapshot's handle, and so never deletes it. */
    private static StoredSnapshot take(Entry entry, ImageRef image, Freeze freeze) {
        try {
            VolumeRecords.addSnapshot(entry, image);
            return new StoredSnapshot(
                    entry,
                    image,
                    IdempotentRbd.ensureSnapshot(entry.journal().store(), image, entry.imageName(), freeze));
        } catch (StoreException e) {

            if (isNoRoom(e) && StoredSnapshot.find(entry).isEmpty()) {
                forgetName(entry, image);
                entry.journal().release(entry);
            }
            throw e;
        }
    }

    /**
     * Removes the snapshot's name from the volume's record. A leftover name does no harm, so the deletion goes on if a
     * full store refuses this.
     */
    private static void forgetName(Entry snapshot, ImageRef image) {
        try {
            VolumeRecords.removeSnapshot(snapshot, image);
        } catch (StoreException e) {
            if (!isNoRoom(e)) {
                throw e;
            }
        }
    }

    private static boolean isNoRoom(StoreException e) {
        return e.errno() == Errno.QUOTA || e.errno() == Errno.NO_SPACE;
    }

    public void delete(Entry snapshot) {
        try (var _ = locks.waitAndLock(
                Kind.VOLUME.subject(StoredSnapshot.volumeOf(snapshot).uuid()))) {
            remove(snapshot);
        }
    }

    /** The caller has locked the volume. The engine keeps a deleted snapshot for as long as its clones need it. */
    void remove(Entry snapshot) {
        CsiJournal journal = snapshot.journal();
        ObjectStore store = journal.store();
        // A replica's snapshots go when the primary's do.
        StoredSnapshot.imageOf(snapshot)
                .filter(image -> !Replicas.isReplica(store, image))
                .ifPresent(image -> {
                    try (var _ = flattener.pauseFor(store, image)) {
                        IdempotentRbd.removeSnapshot(store, image, snapshot.imageName());
                        forgetName(snapshot, image);
                        if (snapshot.isImageOfItsOwn()) {
                            CephCsiLeftovers.takeOverAncestors(journal.cluster(), image);
                            journal.put(snapshot, Entry.IMAGE_ID, image.id());
                            IdempotentRbd.moveToTrash(journal.images(), snapshot.imageName(), Duration.ZERO);
                        }
                        IdempotentRbd.purgeIfUnneeded(journal.cluster(), image);
                    }
                    flattener.queueSurplusClones(store, image);
                });
        journal.release(snapshot);
    }
}
