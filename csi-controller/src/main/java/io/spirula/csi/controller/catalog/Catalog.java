package io.spirula.csi.controller.catalog;

import io.micrometer.core.instrument.simple.SimpleMeterRegistry;
import io.spirula.csi.call.Claims;
import io.spirula.csi.call.Fault;
import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.cluster.Clusters;
import io.spirula.csi.controller.Publishing;
import io.spirula.csi.controller.chore.Troubles;
import io.spirula.csi.controller.lineage.Flattener;
import io.spirula.csi.controller.trash.DeletedVolume;
import io.spirula.csi.controller.volume.Capacity;
import io.spirula.csi.controller.volume.Provisioner;
import io.spirula.csi.controller.volume.StoredSnapshot;
import io.spirula.csi.controller.volume.Volumes;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.journal.Journal;
import io.spirula.csi.journal.Kind;
import io.spirula.csi.journal.Locator;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.Pool;
import java.time.Duration;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.UUID;
import java.util.stream.Collectors;

/** What {@code spirula volumes} shows and does. It needs the stores alone: no controller, and no Kubernetes. */
public record Catalog(Clusters clusters) {
    /** How long a volume that is removed by hand can be restored, at least. */
    private static final Duration GRACE = Duration.ofDays(1);

    /** A cluster without credentials fails the listing, since to leave it out would make its volumes look lost. */
    public List<KnownVolume> list() {
        clusters.requireReadableConfig();
        return clusters.ids().stream()
                .flatMap(id -> clusters
                        .use(
                                id,
                                Map.of(),
                                cluster -> cluster.askPools(pool -> inPool(cluster, pool))
                                        .flatMap(List::stream)
                                        .toList())
                        .stream())
                .sorted(Comparator.comparing(KnownVolume::claimPath).thenComparing(KnownVolume::createdAt))
                .toList();
    }

    /** Does nothing for a live volume. */
    public void restore(KnownVolume volume) {
        deleted(volume).ifPresent(DeletedVolume::restore);
    }

    /** Deletes a volume that has no PV. It can be restored for a day, or for as long as its class says. */
    public void remove(KnownVolume volume) {
        if (volume.state() == KnownVolume.State.UNFINISHED) {
            Provisioner.abandon(volume.entry());
            return;
        }
        try (var flattener = new Flattener(clusters, new Troubles(new SimpleMeterRegistry()))) {
            new Volumes(flattener, new Capacity(new Claims())).delete(live(volume), GRACE);
        }
    }

    /** False if snapshots or clones need the deleted volume's data, in which case it stays restorable. */
    public boolean purge(KnownVolume volume) {
        return deleted(volume)
                .orElseThrow(() -> Fault.NOT_READY.because(volume.entry().subject() + " is not deleted"))
                .purge();
    }

    /** Takes a volume from the nodes of a cluster that is gone. */
    public void detach(KnownVolume volume) {
        Publishing.unpublish(live(volume), "");
    }

    /** The volume keeps its size. Until this has finished, the mark on its entry keeps everybody from using it. */
    public void revert(KnownVolume known, KnownVolume.Snapshot snapshot) {
        Entry volume = live(known);
        Journal journal = volume.journal();
        if (snapshot.entry().isImageOfItsOwn()) {
            throw Fault.INVALID.because(
                    "the snapshot was made by ceph-csi, as an image of its own; restore it into a new claim");
        }
        if (!volume.publications().isEmpty()) {
            throw Fault.NOT_READY.because(volume.subject() + " is published to node "
                    + String.join(", ", volume.publications().keySet()) + "; stop its pods first");
        }
        ImageRef ref = volume.findImage().orElseThrow(() -> Locator.missing(Kind.VOLUME, volume.handle()));
        try (var image = Image.open(journal.store(), ref, Access.EXCLUSIVE)) {
            long size = volume.get(Entry.REVERTING).map(Long::parseLong).orElse(image.size());
            journal.put(volume, Entry.REVERTING, Long.toString(size));
            image.rollBack(snapshot.entry().imageName());
            if (image.size() < size) {
                image.grow(size);
            }
        }
        journal.remove(volume, List.of(Entry.REVERTING));
    }

    private static Entry live(KnownVolume volume) {
        return volume.entry()
                .journal()
                .find(volume.entry().uuid())
                .filter(_ -> volume.state() == KnownVolume.State.LIVE)
                .orElseThrow(() -> Fault.NOT_READY.because(
                        volume.entry().subject() + " is " + volume.state().word()));
    }

    private static Optional<DeletedVolume> deleted(KnownVolume volume) {
        return DeletedVolume.in(volume.entry().journal()).stream()
                .filter(deleted -> deleted.entry().uuid().equals(volume.entry().uuid()))
                .findFirst();
    }

    private static List<KnownVolume> inPool(Cluster cluster, Pool pool) {
        Map<UUID, List<KnownVolume.Snapshot>> snapshots = new Journal(cluster, pool.id(), Kind.SNAPSHOT)
                .entries()
                .flatMap(entry -> StoredSnapshot.find(entry).stream())
                .map(found ->
                        new KnownVolume.Snapshot(found.entry(), found.snapshot().createdAt()))
                .sorted(Comparator.comparing(KnownVolume.Snapshot::createdAt))
                .collect(Collectors.groupingBy(
                        snapshot -> StoredSnapshot.volumeOf(snapshot.entry()).uuid()));
        var journal = new Journal(cluster, pool.id(), Kind.VOLUME);
        var volumes = new HashMap<UUID, KnownVolume>();
        journal.entries()
                .filter(entry -> entry.get(Entry.STATIC_ID).isEmpty())
                .forEach(entry -> volumes.put(
                        entry.uuid(), KnownVolume.of(entry, snapshots.getOrDefault(entry.uuid(), List.of()))));
        DeletedVolume.in(journal).stream()
                .filter(DeletedVolume::isInTrash)
                .forEach(deleted -> volumes.put(
                        deleted.entry().uuid(),
                        KnownVolume.of(
                                deleted, snapshots.getOrDefault(deleted.entry().uuid(), List.of()))));
        snapshots.forEach((uuid, kept) ->
                volumes.computeIfAbsent(uuid, _ -> KnownVolume.gone(new Entry(journal, uuid, new TreeMap<>()), kept)));
        return List.copyOf(volumes.values());
    }
}
