package io.spirula.csi.placement;

import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.csi.placement.ClusterReport.ImageState;
import io.spirula.csi.placement.PlacementRules.Placement;
import java.time.Instant;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import org.junit.jupiter.api.Test;

/** The cases that the simulation does not reach: records of the first release, and of other installs. */
class PlacementRulesTest {
    private static final Instant NOW = Instant.parse("2030-01-01T00:00:00Z");
    private static final String HOME = "default";

    @Test
    void twoPrimariesOfTheFirstReleaseConflictSinceNothingOrdersThem() {
        assertThat(decide(Set.of(), home(ImageState.PRIMARY), adopted(ImageState.PRIMARY, 0)))
                .isEqualTo(new Placement.Conflict("prod", HOME));
    }

    @Test
    void aMoveOfTheFirstReleaseIsFollowedOnceTheHomeIsACopy() {
        assertThat(decide(Set.of(), home(ImageState.COPY), adopted(ImageState.PRIMARY, 0)))
                .isEqualTo(new Placement.In("prod"));
        assertThat(decide(Set.of("prod"), told(home(ImageState.COPY), 0))).isEqualTo(new Placement.In("prod"));
    }

    @Test
    void aHomeThatWasToldOfAMoveWaitsEvenIfItsMirroringHasEnded() {
        assertThat(decide(Set.of("prod"), told(home(ImageState.UNMIRRORED), 0)))
                .isEqualTo(new Placement.Awaiting("prod"));
        assertThat(decide(Set.of("prod"), told(home(ImageState.UNMIRRORED), 5))).isEqualTo(new Placement.In("prod"));
    }

    @Test
    void aPrimaryThatAnotherInstallPromotedIsNotOurs() {
        var foreign = new ClusterReport(
                "prod",
                "ceph",
                ImageState.PRIMARY,
                Optional.of("their-store"),
                new Promotion(5, Set.of()),
                Optional.empty(),
                Optional.empty(),
                Optional.empty());
        assertThat(decide(Set.of(), home(ImageState.COPY), foreign)).isEqualTo(new Placement.In(HOME));
    }

    @Test
    void aSilentSecondSiteHoldsAPrimaryUpUnlessTheOperatorHasJustConfirmedIt() {
        assertThat(decide(Set.of("prod"), home(ImageState.PRIMARY))).isEqualTo(new Placement.Awaiting("prod"));
        assertThat(decide(Set.of("prod"), confirmed(NOW.minusSeconds(29)))).isEqualTo(new Placement.In(HOME));
        assertThat(decide(Set.of("prod"), confirmed(NOW.minusSeconds(31)))).isEqualTo(new Placement.Awaiting("prod"));
    }

    @Test
    void aConfirmationDoesNotOutweighARecordedMove() {
        assertThat(decide(Set.of("prod"), told(confirmed(NOW), 5))).isEqualTo(new Placement.In("prod"));
    }

    @Test
    void aVolumeThatWasNeverMirroredNeedsNoOtherCluster() {
        assertThat(PlacementRules.isSettledBy(home(ImageState.UNMIRRORED))).isTrue();
        assertThat(PlacementRules.isSettledBy(home(ImageState.PRIMARY))).isFalse();
    }

    private static Placement decide(Set<String> silent, ClusterReport... reports) {
        var reasons = new TreeMap<String, String>();
        silent.forEach(id -> reasons.put(id, "no answer"));
        return new PlacementRules(new PlacementFacts(HOME, List.of(reports), reasons, Set.of()), false, NOW).decide();
    }

    private static ClusterReport home(ImageState imageState) {
        return new ClusterReport(
                HOME,
                "embedded",
                imageState,
                Optional.empty(),
                Promotion.NONE,
                Optional.empty(),
                Optional.empty(),
                Optional.empty());
    }

    private static ClusterReport confirmed(Instant time) {
        return new ClusterReport(
                HOME,
                "embedded",
                ImageState.PRIMARY,
                Optional.empty(),
                Promotion.NONE,
                Optional.empty(),
                Optional.empty(),
                Optional.of(time));
    }

    private static ClusterReport told(ClusterReport home, long generation) {
        return new ClusterReport(
                HOME,
                home.storeId(),
                home.imageState(),
                Optional.empty(),
                home.promotion(),
                Optional.of(new ClusterReport.Move("prod", generation)),
                Optional.empty(),
                home.confirmedAt());
    }

    private static ClusterReport adopted(ImageState imageState, long generation) {
        return new ClusterReport(
                "prod",
                "ceph",
                imageState,
                Optional.of("embedded"),
                new Promotion(generation, Set.of()),
                Optional.empty(),
                Optional.empty(),
                Optional.empty());
    }
}
