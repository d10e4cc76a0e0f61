package io.spirula.csi.placement;

import static java.util.concurrent.CompletableFuture.completedFuture;

import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.journal.CsiJournal;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.journal.JournalRegenerator;
import io.spirula.csi.journal.Kind;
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
record PlacementQuery(ClusterAccess clusters, Kind kind, Handle handle) {

    ClusterAccess.Answer<ClusterReport> ask(String clusterId) {
        return Futures.await(clusters.ask(clusterId, this::reportOf));
    }

    /** Asks all clusters in parallel, except those whose answers the caller already has. */
    PlacementFacts askAll(Map<String, ClusterAccess.Answer<ClusterReport>> known) {
        var answers = new TreeMap<String, CompletableFuture<ClusterAccess.Answer<ClusterReport>>>();
        for (String id : clusters.ids()) {
            var answer = known.get(id);
            answers.put(id, answer == null ? clusters.ask(id, this::reportOf) : completedFuture(answer));
        }
        var reports = new ArrayList<ClusterReport>();
        var silent = new TreeMap<String, String>();
        var unasked = new TreeSet<String>();
        answers.forEach((id, answer) -> {
            switch (Futures.await(answer)) {
                case ClusterAccess.Answer.Given<ClusterReport>(ClusterReport seen) -> reports.add(seen);
                case ClusterAccess.Answer.Silent<ClusterReport>(String reason) -> silent.put(id, reason);
                case ClusterAccess.Answer.NotAsked<ClusterReport>() -> unasked.add(id);
            }
        });
        return new PlacementFacts(handle.clusterId(), reports, silent, unasked);
    }

    ClusterReport reportOf(Cluster cluster) {
        Optional<Entry> entry = HandleResolver.find(cluster, kind, handle);
        Optional<ImageRef> image = entry.isEmpty()
                ? JournalRegenerator.find(cluster, kind, handle.uuid()).map(JournalRegenerator.FoundImage::image)
                : entry.flatMap(known -> known.journal().images().find(known.holderName()));
        ClusterReport.ImageState imageState = image.map(ref -> stateOf(new MirroredImage(cluster.store(), ref)))
                .orElse(entry.isPresent() ? ClusterReport.ImageState.IMAGELESS : ClusterReport.ImageState.UNKNOWN);
        Optional<String> adoptedFrom = entry.flatMap(known -> known.get(Entry.ADOPTED_FROM));
        return entry.map(known -> new PlacementKeys(volumeOf(known)).report(imageState, adoptedFrom))
                .orElseGet(() -> new ClusterReport(
                        cluster.id(),
                        cluster.store().id(),
                        imageState,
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
        var volumes = new CsiJournal(entry.journal().cluster(), entry.journal().poolId(), Kind.VOLUME);
        return JournalRegenerator.uuidIn(entry.holderName())
                .flatMap(volumes::find)
                .orElse(entry);
    }

    private static ClusterReport.ImageState stateOf(MirroredImage image) {
        return image.info()
                .map(info -> switch (info.role()) {
                    case PRIMARY -> ClusterReport.ImageState.PRIMARY;
                    case DEMOTED -> ClusterReport.ImageState.DEMOTED;
                    case COPY -> ClusterReport.ImageState.COPY;
                })
                .orElse(ClusterReport.ImageState.UNMIRRORED);
    }
}
