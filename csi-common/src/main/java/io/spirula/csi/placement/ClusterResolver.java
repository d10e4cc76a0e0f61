package io.spirula.csi.placement;

import io.spirula.csi.call.CsiException;
import io.spirula.csi.call.Fault;
import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.journal.JournalRegenerator;
import io.spirula.csi.journal.Kind;
import io.spirula.csi.request.Handle;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.StoreException;
import java.time.Instant;
import java.time.InstantSource;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.function.Predicate;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Finds the cluster that a handle leads to, and records the promotions that move it. {@link PlacementRules} decides.
 */
public record ClusterResolver(ClusterAccess clusters, InstantSource clock) {
    private static final Logger LOG = LoggerFactory.getLogger(ClusterResolver.class);

    public ClusterResolver(Clusters clusters) {
        this(clusters, clusters.clock());
    }

    /** Fails while a cluster that may hold the latest promotion is silent. */
    public String clusterOf(Kind kind, Handle handle, boolean deleting) {
        String homeId = handle.clusterId();
        var query = new PlacementQuery(clusters, kind, handle);
        List<String> partners = clusters.partnersOf(homeId);
        if (!clusters.ids().contains(homeId)) {
            // If no cluster has the volume, this gives the home's id. Connecting to that fails, and says what to
            // configure.
            return partners.size() == 1 ? partners.getFirst() : decide(query, Map.of(), deleting);
        }
        Optional<String> mapped = mappedAway(query, partners);
        // A deletion never follows a volume away from a Ceph home. Several Kubernetes clusters may share that Ceph, so
        // a copy that names it as its home could belong to another of them.
        if (mapped.isPresent() || clusters.ids().size() == 1 || (deleting && !homeId.equals(Clusters.DEFAULT_ID))) {
            return mapped.orElse(homeId);
        }
        var home = query.ask(homeId);
        return home.given().filter(PlacementRules::isSettledBy).isPresent()
                ? homeId
                : decide(query, Map.of(homeId, home), deleting);
    }

    private String decide(
            PlacementQuery query, Map<String, ClusterAccess.Answer<ClusterReport>> known, boolean deleting) {
        PlacementFacts facts = query.askAll(known);
        String subject = query.kind().subject(query.handle().uuid());
        return switch (new PlacementRules(facts, deleting, clock.instant()).decide()) {
            case PlacementRules.Placement.In(String id) -> {
                boolean mirroringHasEnded = facts.at(id)
                        .filter(seen -> seen.imageState() == ClusterReport.ImageState.UNMIRRORED && seen.mayHaveMoved())
                        .isPresent();
                if (mirroringHasEnded && query.kind() == Kind.VOLUME && !deleting) {
                    tell(id, query.handle(), PlacementKeys::stopAsking);
                }
                yield id;
            }
            case PlacementRules.Placement.Awaiting(String id) ->
                throw Errno.TIMED_OUT.because(
                        "cannot tell where " + subject + " is primary until cluster '" + id + "' answers: "
                                + facts.silent().getOrDefault(id, "the driver has no credentials of its own for it"));
            case PlacementRules.Placement.Conflict(String one, String other) ->
                throw Fault.NOT_READY.because(
                        subject + " is writable both in cluster '" + one + "' and in '" + other + "'; demote one");
        };
    }

    /**
     * Call it once a volume's mirroring has ended. If it is clear where the volume is, later calls stop asking the
     * other clusters.
     */
    public void settle(Handle handle) {
        try {
            var _ = clusterOf(Kind.VOLUME, handle, false);
        } catch (StoreException | CsiException e) {
            LOG.info("{}", e.getMessage());
        }
    }

    /** As in ceph-csi, the mapping counts only once the home has said that it lacks the volume. */
    private static Optional<String> mappedAway(PlacementQuery query, List<String> partners) {
        Predicate<String> mayKnow = id -> query.ask(id)
                .given()
                .map(seen -> seen.imageState() != ClusterReport.ImageState.UNKNOWN)
                .orElse(true);
        return partners.isEmpty() || mayKnow.test(query.handle().clusterId())
                ? Optional.empty()
                : partners.stream().filter(mayKnow).findFirst();
    }

    /**
     * As {@link #adopt(Entry, Handle, boolean)}, for a caller that does not know what the other sites are meant to be.
     */
    public Entry adopt(Entry volume, Handle handle) {
        return adopt(volume, handle, false);
    }

    /**
     * Lets the handle lead to this image once it is primary. Call it right before each attempt to promote the image,
     * and regularly while it is primary, so that clusters that were silent learn of the promotion.
     *
     * @param unopposed whether the caller knows that no other site is meant to be primary. The handle then goes on
     *     leading here while other clusters are silent.
     */
    public Entry adopt(Entry volume, Handle handle, boolean unopposed) {
        if (clusters.ids().size() == 1) {
            return volume;
        }
        Cluster here = volume.journal().cluster();
        var query = new PlacementQuery(clusters, Kind.VOLUME, handle);
        ClusterReport local = query.reportOf(here);
        PlacementFacts facts = query.askAll(Map.of(here.id(), new ClusterAccess.Answer.Given<>(local)));
        boolean newlyAdopted = clusters.ids().contains(handle.clusterId()) && recordHome(volume, facts);
        var keys = new PlacementKeys(reread(volume));
        List<ClusterReport> others = facts.reports().stream()
                .filter(seen -> seen.imageState() != ClusterReport.ImageState.UNKNOWN
                        && !seen.storeId().equals(local.storeId()))
                .toList();
        if (local.isWritable()) {
            if (local.imageState() == ClusterReport.ImageState.PRIMARY) {
                keys.finishPromotion();
            }
            lead(keys, handle, facts, others, unopposed);
        } else {
            long generation = Math.max(facts.lastGeneration() + 1, clock.millis());
            keys.beginPromotion(new Promotion(generation, facts.silent().keySet()));
            others.forEach(other -> tell(other.clusterId(), handle, theirs -> theirs.noteMoving(here.id())));
        }
        Entry adopted = reread(volume);
        if (newlyAdopted) {
            adopted.findImage().ifPresent(image -> JournalRegenerator.recordSnapshots(adopted, image));
        }
        return adopted;
    }

    /** Records which home store a copy belongs to. True if that changed the entry. */
    private static boolean recordHome(Entry volume, PlacementFacts facts) {
        Optional<String> recorded = volume.get(Entry.ADOPTED_FROM);
        String id = facts.home().map(ClusterReport::storeId).or(() -> recorded).orElse(ClusterReport.UNKNOWN_HOME);
        if (facts.homeId().equals(volume.journal().cluster().id()) || recorded.equals(Optional.of(id))) {
            return false;
        }
        volume.journal().put(volume, Entry.ADOPTED_FROM, id);
        return true;
    }

    /** Records in every cluster that the volume is primary here, unless a later promotion has superseded this one. */
    private void lead(
            PlacementKeys keys, Handle handle, PlacementFacts facts, List<ClusterReport> others, boolean unopposed) {
        ClusterReport local = facts.at(keys.entry().journal().cluster().id()).orElseThrow();
        var rules = new PlacementRules(facts, false, clock.instant());
        boolean leads = rules.leader().equals(Optional.of(local))
                && rules.uncheckedMove(Optional.of(local)).isEmpty()
                && !(rules.decide() instanceof PlacementRules.Placement.Conflict);
        keys.confirm(leads && unopposed && !facts.silent().isEmpty() ? clock.instant() : Instant.EPOCH);
        if (!leads) {
            return;
        }
        keys.forgetMove();
        if (local.movingTo().flatMap(facts::at).isPresent() && unopposed) {
            keys.forgetMoving();
        }
        if (local.generation() > 0 || !local.clusterId().equals(handle.clusterId())) {
            var move = new ClusterReport.Move(local.clusterId(), local.generation());
            others.stream()
                    .filter(other -> !other.movedTo().equals(Optional.of(move)))
                    .forEach(other -> tell(other.clusterId(), handle, theirs -> theirs.noteMove(move)));
        }
    }

    /** Changes the volume's keys in one cluster. If that cluster fails now, a later call makes the change. */
    private void tell(String clusterId, Handle handle, Consumer<PlacementKeys> change) {
        Futures.await(clusters.ask(clusterId, cluster -> {
            HandleResolver.find(cluster, Kind.VOLUME, handle)
                    .map(PlacementKeys::new)
                    .ifPresent(change);
            return true;
        }));
    }

    private static Entry reread(Entry volume) {
        return volume.journal().find(volume.uuid()).orElse(volume);
    }
}
