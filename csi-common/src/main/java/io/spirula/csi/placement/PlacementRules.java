package io.spirula.csi.placement;

import java.time.Duration;
import java.time.Instant;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.function.Predicate;

/**
 * Decides in which cluster a handle lives. The latest promotion wins. If a cluster that has not answered could hold a
 * later one, the caller has to wait for it.
 *
 * @param deleting asks for more proof that a copy is this install's, since it could belong to another Kubernetes
 *     cluster
 */
public record PlacementRules(PlacementFacts facts, boolean deleting, Instant now) {
    /** How long an operator's confirmation stands in for the answers of silent clusters. */
    public static final Duration CONFIRMATION_LASTS = Duration.ofSeconds(30);

    /** The outcome. */
    public sealed interface Placement {
        record In(String clusterId) implements Placement {}

        /** Nothing can be said until this cluster answers. */
        record Awaiting(String clusterId) implements Placement {}

        /** Both are writable, and no record says which was promoted last. */
        record Conflict(String clusterId, String otherId) implements Placement {}
    }

    /** True if the home's answer is enough, as it is for a volume that was never mirrored. */
    public static boolean isSettledBy(ClusterReport home) {
        return (home.imageState() == ClusterReport.ImageState.UNMIRRORED
                        || home.imageState() == ClusterReport.ImageState.PRIMARY)
                && !home.mayHaveMoved();
    }

    public Placement decide() {
        if (deleting && facts.silent().containsKey(facts.homeId())) {
            return new Placement.Awaiting(facts.homeId());
        }
        Optional<ClusterReport> leader = leader();
        Optional<ClusterReport> rival = leader.filter(ClusterReport::isWritable).flatMap(this::rivalOf);
        if (rival.isPresent()) {
            return new Placement.Conflict(
                    leader.orElseThrow().clusterId(), rival.get().clusterId());
        }
        Optional<ClusterReport.Move> unchecked = uncheckedMove(leader);
        if (unchecked.isPresent()) {
            String target = unchecked.get().clusterId();
            boolean tied = leader.filter(seen -> seen.isWritable()
                            && seen.generation() == unchecked.get().generation())
                    .isPresent();
            return tied ? new Placement.Awaiting(target) : unlessAwaiting(target, id -> !id.equals(facts.homeId()));
        }
        if (leader.isPresent()) {
            return unlessAwaiting(leader.get().clusterId(), id -> couldSupersede(id, leader.get()));
        }
        return withoutLeader();
    }

    /** Of the clusters that answered, the one with the latest promotion. */
    public Optional<ClusterReport> leader() {
        List<ClusterReport> ours = facts.reports().stream().filter(this::isOurs).toList();
        boolean anyWritable = ours.stream().anyMatch(ClusterReport::isWritable);
        return ours.stream()
                .filter(seen -> switch (seen.imageState()) {
                    case UNMIRRORED, PRIMARY -> true;
                    // A demoted image holds the newest writes until it follows another site, and then it is a COPY.
                    case DEMOTED -> seen.generation() > 0;
                    // The image may have been deleted here, but a resync and the end of mirroring remove it too. So a
                    // writable image elsewhere wins.
                    case IMAGELESS -> !anyWritable;
                    case UNKNOWN, COPY -> false;
                })
                .max(Comparator.comparingLong(ClusterReport::generation)
                        .thenComparing(ClusterReport::isWritable)
                        .thenComparing(seen -> !seen.clusterId().equals(facts.homeId())));
    }

    /** A copy elsewhere counts only if a driver with this same home has asked for its promotion. */
    private boolean isOurs(ClusterReport seen) {
        if (seen.clusterId().equals(facts.homeId()) || !facts.isHomeConfigured()) {
            return true;
        }
        boolean ownStore = seen.clusterId().equals(Clusters.DEFAULT_ID) && seen.generation() > 0;
        return ownStore
                || seen.adoptedFrom()
                        .filter(id -> facts.home()
                                        .map(home -> id.equals(home.storeId()))
                                        .orElse(true)
                                || (id.equals(ClusterReport.UNKNOWN_HOME) && !deleting))
                        .isPresent();
    }

    private Optional<ClusterReport> rivalOf(ClusterReport leader) {
        return facts.reports().stream()
                .filter(seen -> seen.isWritable() && isOurs(seen) && seen.generation() == leader.generation())
                .filter(seen -> !seen.storeId().equals(leader.storeId()))
                .findFirst();
    }

    /** The latest recorded move to a cluster that has not answered, unless the leader's promotion came after it. */
    public Optional<ClusterReport.Move> uncheckedMove(Optional<ClusterReport> leader) {
        long toMatch = leader.map(ClusterReport::generation).orElse(0L);
        return facts.reports().stream()
                .filter(this::isOurs)
                .flatMap(seen -> seen.movedTo().stream())
                .filter(move -> facts.isUnanswered(move.clusterId()) && move.generation() >= toMatch)
                .max(Comparator.comparingLong(ClusterReport.Move::generation));
    }

    private boolean couldSupersede(String silentId, ClusterReport leader) {
        if (leader.movingTo().equals(Optional.of(silentId))) {
            return true;
        }
        // A volume that has left its home must stay usable when the home is dead, so never wait for the home. It can
        // take the volume back only by force, or after a demotion here.
        boolean givenUp =
                silentId.equals(facts.homeId()) || leader.promotion().without().contains(silentId);
        boolean confirmed = leader.confirmedAt()
                .filter(time -> Duration.between(time, now).abs().compareTo(CONFIRMATION_LASTS) < 0)
                .isPresent();
        boolean mirroredAway = leader.generation() > 0 && leader.imageState() == ClusterReport.ImageState.PRIMARY;
        return (leader.mayHaveMoved() || mirroredAway) && !givenUp && !confirmed;
    }

    private Placement withoutLeader() {
        boolean homeLacksIt = !facts.isHomeConfigured()
                || facts.home()
                        .filter(home -> home.imageState() == ClusterReport.ImageState.UNKNOWN)
                        .isPresent();
        if (deleting && homeLacksIt && facts.isHomeConfigured()) {
            return new Placement.In(facts.homeId());
        }
        // A copy that was brought by hand has no record of a promotion.
        Optional<String> found = facts.reports().stream()
                .filter(seen -> homeLacksIt && seen.imageState() != ClusterReport.ImageState.UNKNOWN)
                .map(ClusterReport::clusterId)
                .findFirst();
        // Wait if a silent cluster may have the volume. An unpublish in the wrong cluster would count as done, and
        // never reach the primary.
        boolean open = homeLacksIt
                ? found.isEmpty() && facts.isHomeConfigured()
                : facts.home()
                        .map(ClusterReport::mayHaveMoved)
                        .orElse(!facts.unasked().contains(facts.homeId()));
        return unlessAwaiting(found.orElse(facts.homeId()), _ -> open);
    }

    private Placement unlessAwaiting(String chosen, Predicate<String> matters) {
        return facts.silent().keySet().stream()
                .filter(id -> !id.equals(chosen) && matters.test(id))
                .findFirst()
                .<Placement>map(Placement.Awaiting::new)
                .orElse(new Placement.In(chosen));
    }
}
