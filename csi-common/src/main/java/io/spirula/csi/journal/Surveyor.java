package io.spirula.csi.journal;

import static java.util.concurrent.CompletableFuture.completedFuture;

import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.cluster.ClusterAccess;
import io.spirula.csi.placement.Promotion;
import io.spirula.csi.placement.Sighting;
import io.spirula.csi.placement.Survey;
import io.spirula.csi.request.Handle;
import io.spirula.rbd.mirror.MirroredImage;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.Futures;
import java.util.ArrayList;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.concurrent.CompletableFuture;

/** Asks an install's clusters what they have on record about one handle. */
record Surveyor(ClusterAccess clusters, Kind kind, Handle handle) {

    ClusterAccess.Answer<Sighting> ask(String clusterId) {
        return Futures.await(clusters.ask(clusterId, this::look));
    }

    /** Asks all at once, but for those whose answers are at hand. */
    Survey survey(Map<String, ClusterAccess.Answer<Sighting>> known) {
        var answers = new TreeMap<String, CompletableFuture<ClusterAccess.Answer<Sighting>>>();
        for (String id : clusters.ids()) {
            var answer = known.get(id);
            answers.put(id, answer == null ? clusters.ask(id, this::look) : completedFuture(answer));
        }
        var sightings = new ArrayList<Sighting>();
        var silent = new TreeMap<String, String>();
        var unasked = new TreeSet<String>();
        answers.forEach((id, answer) -> {
            switch (Futures.await(answer)) {
                case ClusterAccess.Answer.Given<Sighting>(Sighting seen) -> sightings.add(seen);
                case ClusterAccess.Answer.Silent<Sighting>(String reason) -> silent.put(id, reason);
                case ClusterAccess.Answer.NotAsked<Sighting>() -> unasked.add(id);
            }
        });
        return new Survey(handle.clusterId(), sightings, silent, unasked);
    }

    Sighting look(Cluster cluster) {
        Optional<Entry> entry = Locator.find(cluster, kind, handle);
        Optional<ImageRef> image = entry.isEmpty()
                ? Arrivals.find(cluster, kind, handle.uuid()).map(Arrivals.Arrival::image)
                : entry.flatMap(known -> known.journal().images().find(known.holderName()));
        Sighting.Standing standing = image.map(ref -> standingOf(new MirroredImage(cluster.store(), ref)))
                .orElse(entry.isPresent() ? Sighting.Standing.IMAGELESS : Sighting.Standing.UNKNOWN);
        Optional<String> adoptedFrom = entry.flatMap(known -> known.get(Entry.ADOPTED_FROM));
        return entry.map(known -> new PlacementKeys(volumeOf(known)).sighting(standing, adoptedFrom))
                .orElseGet(() -> new Sighting(
                        cluster.id(),
                        cluster.store().id(),
                        standing,
                        adoptedFrom,
                        Promotion.NONE,
                        Optional.empty(),
                        Optional.empty(),
                        Optional.empty()));
    }

    /** A snapshot is where its volume is. */
    private Entry volumeOf(Entry entry) {
        if (kind != Kind.SNAPSHOT || entry.isImageOfItsOwn()) {
            return entry;
        }
        var volumes = new Journal(entry.journal().cluster(), entry.journal().poolId(), Kind.VOLUME);
        return Arrivals.uuidIn(entry.holderName()).flatMap(volumes::find).orElse(entry);
    }

    private static Sighting.Standing standingOf(MirroredImage image) {
        return image.info()
                .map(info -> switch (info.role()) {
                    case PRIMARY -> Sighting.Standing.PRIMARY;
                    case DEMOTED -> Sighting.Standing.DEMOTED;
                    case COPY -> Sighting.Standing.COPY;
                })
                .orElse(Sighting.Standing.UNMIRRORED);
    }
}
