package io.spirula.csi.journal;

import io.spirula.csi.call.Fault;
import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.cluster.Clusters;
import io.spirula.csi.request.Handle;
import io.spirula.rbd.mirror.MirrorInfo;
import io.spirula.rbd.mirror.MirroredImage;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.Futures;
import java.time.Duration;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.SortedSet;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.function.Function;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Chooses among the clusters that may hold a mirrored volume.
 *
 * <p>The handle's own cluster is its <i>home</i>. A copy elsewhere may belong to another Kubernetes cluster, so it
 * takes over from a home that knows the volume only if it was <i>adopted</i>: promoted by a driver with this same home.
 */
public record Whereabouts(Clusters clusters) {
    private static final Logger LOG = LoggerFactory.getLogger(Whereabouts.class);

    /** Stands for the id of a home that did not answer. */
    private static final String UNKNOWN_HOME = "?";

    private static final Duration PATIENCE = Duration.ofSeconds(5);
    private static final Duration TIME_TO_CONNECT = Duration.ofMinutes(1);

    private enum Standing {
        UNKNOWN,
        /** The journal knows the volume, but its image is in the trash or gone. */
        IMAGELESS,
        UNMIRRORED,
        PRIMARY,
        NON_PRIMARY
    }

    private record Sighting(String clusterId, String storeId, Standing standing, Optional<Entry> entry) {
        Optional<String> get(String key) {
            return entry.flatMap(known -> known.get(key));
        }

        boolean isWritable() {
            return standing == Standing.UNMIRRORED || standing == Standing.PRIMARY;
        }
    }

    /** Lets the handle lead to this copy whenever it is primary. Repeat it until the home has answered once. */
    public Entry adopt(Entry volume, Handle handle) {
        String home = handle.clusterId();
        Optional<String> recorded = volume.get(Entry.ADOPTED_FROM);
        if (home.equals(volume.journal().cluster().id()) || !clusters.ids().contains(home)) {
            return volume;
        }
        String id = ask(
                        home,
                        cluster -> tellHome(
                                cluster, handle, volume.journal().cluster().id()))
                .or(() -> recorded)
                .orElse(UNKNOWN_HOME);
        if (recorded.equals(Optional.of(id))) {
            return volume;
        }
        volume.journal().put(volume, Entry.ADOPTED_FROM, id);
        Entry adopted = volume.journal().find(volume.uuid()).orElse(volume);
        adopted.findImage().ifPresent(image -> Arrivals.recordSnapshots(adopted, image));
        return adopted;
    }

    /** Returns the home's id. */
    private static String tellHome(Cluster home, Handle handle, String movedTo) {
        Locator.find(home, Kind.VOLUME, handle)
                .filter(entry -> !entry.get(Entry.MOVED_TO).equals(Optional.of(movedTo)))
                .ifPresent(entry -> entry.journal().put(entry, Entry.MOVED_TO, movedTo));
        return home.store().id();
    }

    String clusterOf(Kind kind, Handle handle, boolean deleting) {
        String homeId = handle.clusterId();
        SortedSet<String> ids = clusters.ids();
        if (!ids.contains(homeId)) {
            return withoutHome(ids, kind, handle);
        }
        Optional<String> mapped = mappedAway(kind, handle);
        if (mapped.isPresent()) {
            return mapped.get();
        }
        // Several Kubernetes clusters may share a Ceph home, so its id does not prove that the adoption was ours.
        if (ids.size() == 1 || (deleting && !homeId.equals(Clusters.DEFAULT_ID))) {
            return homeId;
        }
        Optional<Sighting> home = ask(homeId, cluster -> look(cluster, kind, handle));
        Standing atHome = home.map(Sighting::standing).orElse(Standing.NON_PRIMARY);
        if (atHome == Standing.UNMIRRORED || (deleting && home.isEmpty())) {
            return homeId;
        }
        List<Sighting> others = ids.stream()
                .filter(id -> !id.equals(homeId))
                .flatMap(id -> ask(id, cluster -> look(cluster, kind, handle)).stream())
                .toList();
        Optional<Sighting> adopted = others.stream()
                .filter(other -> other.standing() != Standing.NON_PRIMARY && isAdopted(other, home, deleting))
                .max(Comparator.comparing(Sighting::isWritable));
        if (atHome == Standing.PRIMARY) {
            adopted.filter(Sighting::isWritable).ifPresent(other -> {
                throw Fault.NOT_READY.because(kind.subject(handle.uuid()) + " is writable both in cluster '" + homeId
                        + "' and in '" + other.clusterId() + "'; demote one");
            });
            return homeId;
        }
        // Had the home taken the call, an unpublish or a delete would count as done and never reach the primary.
        Optional<String> silent = home.flatMap(seen -> seen.get(Entry.MOVED_TO))
                .filter(id -> ids.contains(id)
                        && others.stream().noneMatch(other -> other.clusterId().equals(id)));
        return adopted.or(() -> others.stream()
                        .filter(other ->
                                other.standing() != Standing.UNKNOWN && atHome == Standing.UNKNOWN && !deleting)
                        .findFirst())
                .map(Sighting::clusterId)
                .or(() -> silent)
                .orElse(homeId);
    }

    /** As in ceph-csi, the mapping counts only once the home has said that it lacks the volume. */
    private Optional<String> mappedAway(Kind kind, Handle handle) {
        Function<String, Optional<Boolean>> knows =
                id -> ask(id, cluster -> look(cluster, kind, handle).standing() != Standing.UNKNOWN);
        List<String> partners = clusters.partnersOf(handle.clusterId());
        if (partners.isEmpty() || knows.apply(handle.clusterId()).orElse(true)) {
            return Optional.empty();
        }
        return partners.stream().filter(id -> knows.apply(id).orElse(true)).findFirst();
    }

    private static boolean isAdopted(Sighting other, Optional<Sighting> home, boolean deleting) {
        return other.get(Entry.ADOPTED_FROM)
                .filter(id ->
                        home.isEmpty() || id.equals(home.get().storeId()) || (id.equals(UNKNOWN_HOME) && !deleting))
                .isPresent();
    }

    private String withoutHome(SortedSet<String> ids, Kind kind, Handle handle) {
        List<String> partners = clusters.partnersOf(handle.clusterId());
        if (partners.size() == 1) {
            return partners.getFirst();
        }
        // Using the home's id fails and says what to configure, where "not found" would pass for a successful delete.
        String best = handle.clusterId();
        for (String id : ids) {
            Optional<Sighting> seen = clusters.useUnattended(id, cluster -> look(cluster, kind, handle))
                    .filter(sighting -> sighting.standing() != Standing.UNKNOWN);
            if (seen.filter(Sighting::isWritable).isPresent()) {
                return id;
            }
            if (seen.isPresent() && !ids.contains(best)) {
                best = id;
            }
        }
        return best;
    }

    private static Sighting look(Cluster cluster, Kind kind, Handle handle) {
        Optional<Entry> entry = Locator.find(cluster, kind, handle);
        Optional<ImageRef> image = entry.isEmpty()
                ? Arrivals.find(cluster, kind, handle.uuid()).map(Arrivals.Arrival::image)
                : entry.flatMap(known -> known.journal().images().find(known.holderName()));
        Standing standing = image.map(ref -> new MirroredImage(cluster.store(), ref)
                        .info()
                        .map(info -> info.role() == MirrorInfo.Role.PRIMARY ? Standing.PRIMARY : Standing.NON_PRIMARY)
                        .orElse(Standing.UNMIRRORED))
                .orElse(entry.isPresent() ? Standing.IMAGELESS : Standing.UNKNOWN);
        return new Sighting(cluster.id(), cluster.store().id(), standing, entry);
    }

    /** Empty if the cluster fails or is slow: a site that is down must not hold up the others. */
    private <T> Optional<T> ask(String clusterId, Function<Cluster, T> question) {
        var answer = new CompletableFuture<Optional<T>>();
        Thread asking = Thread.ofPlatform().daemon().name("ask-" + clusterId).start(() -> {
            try {
                answer.complete(clusters.useUnattended(clusterId, question));
            } catch (RuntimeException e) {
                LOG.debug("cluster '{}' did not answer: {}", clusterId, e.getMessage());
                answer.complete(Optional.empty());
            }
        });
        // The thread outlives our patience, so that a slow connection is there for the caller's retry.
        var _ = answer.copy()
                .orTimeout(TIME_TO_CONNECT.toSeconds(), TimeUnit.SECONDS)
                .exceptionally(_ -> {
                    asking.interrupt();
                    return Optional.empty();
                });
        return Futures.await(answer.copy().completeOnTimeout(Optional.empty(), PATIENCE.toSeconds(), TimeUnit.SECONDS));
    }
}
