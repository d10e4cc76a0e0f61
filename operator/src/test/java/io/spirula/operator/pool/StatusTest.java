package io.spirula.operator.pool;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.operator.api.BlockPoolStatus.GroupStates;
import io.spirula.operator.pool.ManagedPool.Observation;
import io.spirula.operator.reconcile.ObservedCondition;
import io.spirula.operator.reconcile.ReconcileException;
import io.spirula.rbd.repair.Finding;
import io.spirula.rbd.repair.ScrubReport;
import io.spirula.rbd.store.PoolSpace;
import io.spirula.rbd.store.Quota;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class StatusTest {
    @ParameterizedTest
    @CsvSource({
        "active+clean+scrubbing+deep, True, Healthy",
        "active+remapped+backfill_wait, True, Rebalancing",
        "active+undersized, False, Degraded",
        "active+recovering+degraded, False, Degraded",
        "active+clean+inconsistent, False, Inconsistent",
        "stale+active+clean, False, Unavailable",
        "undersized+degraded+peered, False, Unavailable",
        "unknown, False, Unavailable"
    })
    void oneGroupDecidesTheHealth(String state, String status, String reason) {
        var groups = GroupStates.count(List.of("active+clean", state));
        assertThat(PoolConditions.health(new Observation(1, new PoolSpace(1, 9, 1), Quota.NONE, 0L, groups)))
                .extracting(ObservedCondition::status, ObservedCondition::reason)
                .containsExactly(status, reason);
    }

    @ParameterizedTest
    @CsvSource({
        "LEFTOVER, True, Scrubbed",
        "HEALED, True, Healed",
        "HEADER, False, NeedsRecovery",
        "DAMAGE, False, DataDamaged"
    })
    void theLastScrubDecidesWhetherAPoolIsIntact(Finding.Kind found, String status, String reason) {
        assertThat(PoolConditions.intact(new ScrubReport(Instant.EPOCH, 0, "", Map.of(found, 1L))))
                .extracting(ObservedCondition::status, ObservedCondition::reason)
                .containsExactly(status, reason);
    }

    @Test
    void aGroupCountsInEachOfItsStates() {
        assertThat(GroupStates.count(
                        List.of("peering", "active+degraded+recovering", "active+backfilling", "stale+active+clean")))
                .isEqualTo(new GroupStates(4, 3, 1, 1, 1, 1, 1, 1, 0));
    }

    @Test
    void aPoolAtItsQuotaIsFull() {
        for (var quota : List.of(new Quota(10, 0), new Quota(0, 2))) {
            assertThat(PoolConditions.health(new Observation(1, new PoolSpace(10, 90, 2), quota, 0L, null))
                            .reason())
                    .isEqualTo("Full");
        }
    }

    @Test
    void aConditionKeepsItsTimeUntilItsStatusChanges() {
        var first = List.of(PoolConditions.READY.toCondition(List.of(), 1, Instant.EPOCH));
        var later = Instant.ofEpochSecond(60);
        assertThat(PoolConditions.READY.toCondition(first, 2, later))
                .extracting("lastTransitionTime", "observedGeneration")
                .containsExactly("1970-01-01T00:00:00Z", 2L);
        assertThat(PoolConditions.notReady(new ReconcileException("No", "no"))
                        .toCondition(first, 2, later)
                        .getLastTransitionTime())
                .isEqualTo("1970-01-01T00:01:00Z");
    }

    @ParameterizedTest
    @CsvSource({
        "0, 0",
        "1023, 1023",
        "1024, 1Ki",
        "1610612736, 1.5Gi",
        "16016387072, 14.92Gi",
        "9223372036854775807, 8Ei"
    })
    void sizesAreShortQuantities(long bytes, String quantity) {
        assertThat(PoolReports.quantity(bytes)).isEqualTo(quantity);
    }

    @Test
    void quotasAreExactOrRefused() {
        assertThat(Quotas.wanted(Specs.of("quota: {maxSize: 1.5Ti, maxObjects: 7}")))
                .isEqualTo(new Quota(3L << 39, 7));
        assertThat(Quotas.wanted(Specs.of("quota: {maxSize: 5G}"))).isEqualTo(new Quota(5_000_000_000L, 0));
        assertThatThrownBy(() -> Quotas.wanted(Specs.of("quota: {maxSize: 9000Pi}")))
                .hasMessageContaining("quota.maxSize");
    }
}
