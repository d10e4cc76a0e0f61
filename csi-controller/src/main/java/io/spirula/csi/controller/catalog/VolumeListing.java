package io.spirula.csi.controller.catalog;

import io.spirula.csi.call.CsiException;
import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.controller.trash.DeletedVolume;
import io.spirula.csi.controller.volume.StoredSnapshot;
import io.spirula.csi.journal.CsiJournal;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.journal.JournalRegenerator;
import io.spirula.csi.journal.Kind;
import io.spirula.csi.placement.Clusters;
import io.spirula.csi.placement.HandleResolver;
import io.spirula.csi.request.Handle;
import io.spirula.rbd.store.Pool;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.UUID;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** Lists the volumes of all stores, each once, however many stores have a copy or a trace of it. It writes nothing. */
record VolumeListing(Clusters clusters) {
    /** If several stores know a volume, the listing shows the view with the first of these ranks. */
    private enum Rank {
        WRITABLE,
        DELETED,
        REPLICA,
        REMAINS
    }

    List<KnownVolume> all() {
        return clusters.ids().stream()
                .flatMap(id -> clusters.use(id, Map.of(), VolumeListing::inCluster).stream())
                .collect(Collectors.groupingBy(volume -> volume.entry().uuid()))
                .values()
                .stream()
                .flatMap(this::merge)
                .sorted(Comparator.comparing(KnownVolume::claimPath).thenComparing(KnownVolume::createdAt))
                .toList();
    }

    /** If the driver cannot choose between several writable images, all are listed, so that the user can. */
    private Stream<KnownVolume> merge(List<KnownVolume> views) {
        List<KnownVolume> ranked = views.stream()
                .filter(view -> !isTraceOfCopy(view))
                .sorted(Comparator.comparing(VolumeListing::rank))
                .toList();
        List<KnownVolume> writable =
                ranked.stream().filter(view -> rank(view) == Rank.WRITABLE).toList();
        Stream<KnownVolume> chosen = writable.size() > 1
                ? served(writable).stream()
                : ranked.stream().limit(1);
        return chosen.map(view -> view.mergedWith(
                views.stream().filter(other -> !other.equals(view)).toList()));
    }

    private List<KnownVolume> served(List<KnownVolume> writable) {
        KnownVolume first = writable.getFirst();
        try {
            String id = new HandleResolver(clusters)
                    .clusterOf(
                            Kind.VOLUME, Handle.parse(first.record().handle()).orElse(first.handle()));
            List<KnownVolume> there = writable.stream()
                    .filter(view -> view.clusterId().equals(id))
                    .toList();
            return there.isEmpty() ? writable : there;
        } catch (CsiException _) {
            return writable;
        }
    }

    private static Rank rank(KnownVolume view) {
        return switch (view.state()) {
            case LIVE -> view.replica() ? Rank.REPLICA : Rank.WRITABLE;
            case DELETED -> Rank.DELETED;
            case UNFINISHED, GONE -> Rank.REMAINS;
        };
    }

    /** True for the entry that stays behind when a volume moves away, or when its copy is dropped. */
    private boolean isTraceOfCopy(KnownVolume view) {
        Entry entry = view.entry();
        boolean moved = entry.get(Entry.MOVED_TO)
                .filter(id -> clusters.ids().contains(id))
                .isPresent();
        boolean arrived = entry.requestName().equals(entry.imageName());
        return view.state() == KnownVolume.State.GONE && (moved || arrived);
    }

    private static List<KnownVolume> inCluster(Cluster cluster) {
        return cluster.askPools(pool -> inPool(cluster, pool))
                .flatMap(List::stream)
                .toList();
    }

    private static List<KnownVolume> inPool(Cluster cluster, Pool pool) {
        List<Entry> mirrored = JournalRegenerator.mirroredVolumes(cluster, pool);
        Map<UUID, List<KnownVolume.Snapshot>> snapshots = Stream.concat(
                        new CsiJournal(cluster, pool.id(), Kind.SNAPSHOT).entries(),
                        mirrored.stream()
                                .flatMap(volume -> volume.findImage().stream()
                                        .flatMap(image -> JournalRegenerator.snapshotsOf(volume, image).stream())))
                .distinct()
                .flatMap(entry -> StoredSnapshot.find(entry).stream())
                .map(KnownVolume.Snapshot::of)
                .sorted(Comparator.comparing(KnownVolume.Snapshot::createdAt))
                .collect(Collectors.groupingBy(
                        snapshot -> StoredSnapshot.volumeOf(snapshot.entry()).uuid()));
        var journal = new CsiJournal(cluster, pool.id(), Kind.VOLUME);
        var volumes = new HashMap<UUID, KnownVolume>();
        Stream.concat(journal.entries(), mirrored.stream())
                .filter(entry -> entry.get(Entry.STATIC_ID).isEmpty())
                .forEach(entry -> volumes.computeIfAbsent(
                        entry.uuid(), uuid -> KnownVolume.of(entry, snapshots.getOrDefault(uuid, List.of()))));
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
