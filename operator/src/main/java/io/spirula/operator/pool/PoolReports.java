package io.spirula.operator.pool;

import io.fabric8.kubernetes.api.model.Condition;
import io.fabric8.kubernetes.api.model.ObjectMetaBuilder;
import io.fabric8.kubernetes.api.model.ObjectReference;
import io.fabric8.kubernetes.client.KubernetesClient;
import io.fabric8.kubernetes.client.KubernetesClientException;
import io.fabric8.kubernetes.client.dsl.base.PatchContext;
import io.fabric8.kubernetes.client.dsl.base.PatchType;
import io.micrometer.core.instrument.MeterRegistry;
import io.micrometer.core.instrument.MultiGauge;
import io.micrometer.core.instrument.Tags;
import io.spirula.operator.api.BlockPool;
import io.spirula.operator.api.BlockPoolStatus;
import io.spirula.operator.pool.ManagedPool.Observation;
import io.spirula.operator.reconcile.ClusterEvents;
import io.spirula.operator.reconcile.ObservedCondition;
import io.spirula.operator.reconcile.RenewTime;
import java.math.BigDecimal;
import java.math.MathContext;
import java.time.Instant;
import java.time.InstantSource;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Tells the user about a pool: by its status, by events and by metrics. */
final class PoolReports {
    private static final Logger LOG = LoggerFactory.getLogger(PoolReports.class);
    private static final PatchContext APPLY = new PatchContext.Builder()
            .withPatchType(PatchType.SERVER_SIDE_APPLY)
            .withFieldManager("spirula-operator")
            .withForce(true)
            .build();

    private final KubernetesClient kubernetes;
    private final InstantSource clock;
    private final MultiGauge conditionGauge;
    private final Map<String, List<ObservedCondition>> conditionsByPool = new HashMap<>();

    PoolReports(KubernetesClient kubernetes, InstantSource clock, MeterRegistry meters) {
        this.kubernetes = kubernetes;
        this.clock = clock;
        conditionGauge = MultiGauge.builder("spirula.blockpool.condition")
                .description("1 if a condition of a BlockPool is True, else 0")
                .register(meters);
    }

    /** Writes the status, unless it would be the same. */
    void status(BlockPool pool, List<ObservedCondition> observed, @Nullable Observation seen) {
        List<Condition> previous =
                pool.getStatus() == null ? List.of() : pool.getStatus().conditions();
        Instant now = clock.instant();
        long generation = pool.getMetadata().getGeneration();
        var conditions = observed.stream()
                .map(condition -> condition.toCondition(previous, generation, now))
                .toList();
        String renewTime = RenewTime.after(
                pool.getStatus() == null ? null : pool.getStatus().renewTime(), now);
        var status = seen == null
                ? new BlockPoolStatus(generation, conditions, null, null, null, null, null, renewTime)
                : new BlockPoolStatus(
                        generation,
                        conditions,
                        seen.poolId(),
                        quantity(seen.capacityBytes()),
                        quantity(seen.space().usedBytes()),
                        seen.images(),
                        seen.groups(),
                        renewTime);
        measure(pool, observed);
        if (status.equals(pool.getStatus())) {
            return;
        }
        var patch = new BlockPool();
        patch.setMetadata(
                new ObjectMetaBuilder().withName(pool.getMetadata().getName()).build());
        patch.setStatus(status);
        kubernetes.resource(patch).subresource("status").patch(APPLY);
        observed.stream()
                .filter(condition -> condition.hasChangedFrom(previous))
                .forEach(condition -> event(
                        pool, condition.isGood() ? "Normal" : "Warning", condition.reason(), condition.message()));
    }

    void forget(BlockPool pool) {
        measure(pool, List.of());
    }

    private synchronized void measure(BlockPool pool, List<ObservedCondition> observed) {
        conditionsByPool.put(pool.getMetadata().getName(), observed);
        conditionsByPool.values().removeIf(List::isEmpty);
        var rows = new ArrayList<MultiGauge.Row<?>>();
        conditionsByPool.forEach((name, known) -> known.forEach(condition -> rows.add(MultiGauge.Row.of(
                Tags.of("pool", name, "type", condition.type()),
                condition.status().equals("True") ? 1 : 0))));
        conditionGauge.register(rows, true);
    }

    void event(BlockPool pool, String type, String reason, String message) {
        var metadata = pool.getMetadata();
        LOG.atInfo()
                .addKeyValue("pool", metadata.getName())
                .addKeyValue("reason", reason)
                .log(message);
        var object = new ObjectReference(
                pool.getApiVersion(), null, pool.getKind(), metadata.getName(), null, null, metadata.getUid());
        var event = ClusterEvents.about(object, "spirula-operator", type, reason, message, clock.instant());
        try {
            kubernetes.resource(event).create();
        } catch (KubernetesClientException e) {
            LOG.warn("could not record an event of pool {}: {}", metadata.getName(), e.getMessage());
        }
    }

    /** A Kubernetes quantity with four digits, so that the status does not change with every write. */
    static String quantity(long bytes) {
        int unit = bytes <= 0 ? 0 : (63 - Long.numberOfLeadingZeros(bytes)) / 10;
        var amount = BigDecimal.valueOf(bytes).divide(BigDecimal.valueOf(1L << (10 * unit)), new MathContext(4));
        return amount.stripTrailingZeros().toPlainString()
                + List.of("", "Ki", "Mi", "Gi", "Ti", "Pi", "Ei").get(unit);
    }
}
