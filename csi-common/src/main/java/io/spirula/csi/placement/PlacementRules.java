package io.spirula.csi.placement;

import java.time.Duration;
import java.time.Instant;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.function.Predicate;

/**
 * Where a handle leads. The latest promotion wins, and a silent cluster that could hold a later one means waiting.
 *
 * @param deleting asks for more proof that a copy is this install's, since it could belong to another Kubernetes cluster
 */
public record PlacementRules(PlacementFacts survey, boolean deleting, Instant now) {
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
        return (home.standing() == ClusterReport.ImageState.UNMIRRORED
                        || home.standing() == ClusterReport.ImageState.PRIMARY)
                && !home.mayHaveMoved();
    }

    public Placement decide() {
        if (deleting && survey.silent().containsKey(survey.homeId())) {
            return new Placement.Awaiting(survey.homeId());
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
            return tied ? new Placement.Awaiting(target) : unlessAwaiting(target, id -> !id.equals(survey.homeId()));
        }
        if (leader.isPresent()) {
            return unlessAwaiting(leader.get().clusterId(), id -> couldSupersede(id, leader.get()));
        }
        return withoutLeader();
    }

    /** The answering cluster with the best claim, whatever the silent ones hold. */
    public Optional<ClusterReport> leader() {
        List<ClusterReport> ours =
                survey.sightings().stream().filter(this::isOurs).toList();
        boolean anyWritable = ours.stream().anyMatch(ClusterReport::isWritable);
        return ours.stream()
                .filter(seen -> switch (seen.standing()) {
                    case UNMIRRORED, PRIMARY -> true;
                    // It holds the newest writes until it follows another site, which makes it a copy.
                    case DEMOTED -> seen.generation() > 0;
                    // A resync and the end of mirroring also take an image away.
                    case IMAGELESS -> !anyWritable;
                    case UNKNOWN, COPY -> false;
                })
                .max(Comparator.comparingLong(ClusterReport::generation)
                        .thenComparing(ClusterReport::isWritable)
                        .thenComparing(seen -> !seen.clusterId().equals(survey.homeId())));
    }

    /** A copy elsewhere counts only if a driver with this same home has asked for its promotion. */
    private boolean isOurs(ClusterReport seen) {
        if (seen.clusterId().equals(survey.homeId()) || !survey.isHomeConfigured()) {
            return true;
        }
        boolean ownStore = seen.clusterId().equals(Clusters.DEFAULT_ID) && seen.generation() > 0;
        return ownStore
                || seen.adoptedFrom()
                        .filter(id -> survey.home()
                                        .map(home -> id.equals(home.storeId()))
                                        .orElse(true)
                                || (id.equals(ClusterReport.UNKNOWN_HOME) && !deleting))
                        .isPresent();
    }

    private Optional<ClusterReport> rivalOf(ClusterReport leader) {
        return survey.sightings().stream()
                .filter(seen -> seen.isWritable() && isOurs(seen) && seen.generation() == leader.generation())
                .filter(seen -> !seen.storeId().equals(leader.storeId()))
                .findFirst();
    }

    /** The latest recorded move to a cluster that has not answered, unless the leader's promotion came after it. */
    public Optional<ClusterReport.Move> uncheckedMove(Optional<ClusterReport> leader) {
        long toMatch = leader.map(ClusterReport::generation).orElse(0L);
        return survey.sightings().stream()
                .filter(this::isOurs)
                .flatMap(seen -> seen.movedTo().stream())
                .filter(move -> survey.isUnanswered(move.clusterId()) && move.generation() >= toMatch)
                .max(Comparator.comparingLong(ClusterReport.Move::generation));
    }

    private boolean couldSupersede(String silentId, ClusterReport leader) {
        if (leader.movingTo().equals(Optional.of(silentId))) {
            return true;
        }
        // A volume that has left its home must outlive it. The home can take it back only by force, or after a
        // demotion.
        boolean givenUp =
                silentId.equals(survey.homeId()) || leader.promotion().without().contains(silentId);
        boolean confirmed = leader.confirmedAt()
                .filter(time -> Duration.between(time, now).abs().compareTo(CONFIRMATION_LASTS) < 0)
                .isPresent();
        boolean mirroredAway = leader.generation() > 0 && leader.standing() == ClusterReport.ImageState.PRIMARY;
        return (leader.mayHaveMoved() || mirroredAway) && !givenUp && !confirmed;
    }

    private Placement withoutLeader() {
        boolean homeLacksIt = !survey.isHomeConfigured()
                || survey.home()
                        .filter(home -> home.standing() == ClusterReport.ImageState.UNKNOWN)
                        .isPresent();
        if (deleting && homeLacksIt && survey.isHomeConfigured()) {
            return new Placement.In(survey.homeId());
        }
        // A copy that was brought by hand has no record of a promotion.
        Optional<String> found = survey.sightings().stream()
                .filter(seen -> homeLacksIt && seen.standing() != ClusterReport.ImageState.UNKNOWN)
                .map(ClusterReport::clusterId)
                .findFirst();
        // Had the wrong cluster taken the call, an unpublish would count as done and never reach the primary.
        boolean open = homeLacksIt
                ? found.isEmpty() && survey.isHomeConfigured()
                : survey.home()
                        .map(ClusterReport::mayHaveMoved)
                        .orElse(!survey.unasked().contains(survey.homeId()));
        return unlessAwaiting(found.orElse(survey.homeId()), _ -> open);
    }

    private Placement unlessAwaiting(String chosen, Predicate<String> matters) {
        return survey.silent().keySet().stream()
                .filter(id -> !id.equals(chosen) && matters.test(id))
                .findFirst()
                .<Placement>map(Placement.Awaiting::new)
                .orElse(new Placement.In(chosen));
    }
}
