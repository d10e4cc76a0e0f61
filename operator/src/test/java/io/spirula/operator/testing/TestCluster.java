package io.spirula.operator.testing;

import static io.spirula.rbd.testing.TwoSites.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import io.fabric8.kubernetes.api.model.Condition;
import io.fabric8.kubernetes.api.model.HasMetadata;
import io.fabric8.kubernetes.api.model.NamespaceBuilder;
import io.fabric8.kubernetes.client.KubernetesClient;
import io.fabric8.kubernetes.client.dsl.Resource;
import io.fabric8.kubernetes.client.dsl.base.PatchContext;
import io.fabric8.kubernetes.client.dsl.base.PatchType;
import io.micrometer.core.instrument.MeterRegistry;
import io.micrometer.core.instrument.simple.SimpleMeterRegistry;
import io.spirula.csi.placement.Clusters;
import io.spirula.csi.scrub.ScrubSchedule;
import io.spirula.operator.SpirulaOperator;
import io.spirula.operator.reconcile.ReconcileTiming;
import io.spirula.rbd.store.ObjectStore;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicReference;
import org.jspecify.annotations.Nullable;

/** A fake API server, and an operator on an embedded store with a clock that only the test moves. */
public final class TestCluster implements AutoCloseable {
    public static final String DRIVER = "rbd.spirula.io";

    /** Polls the store often, so that a test need not wait. */
    public static final Duration FAST_TIMERS = Duration.ofMillis(100);

    /** Leaves the informers as the only way to wake a reconciler. */
    public static final Duration NO_TIMERS = Duration.ofDays(1);

    public final FakeApiServer api = new FakeApiServer();
    public final KubernetesClient kube = api.client;
    public final MeterRegistry meters = new SimpleMeterRegistry();
    public final Clusters clusters;

    /** It starts at the real time, because mirror daemons put that in their reports. */
    private volatile Instant now = Instant.now().truncatedTo(ChronoUnit.SECONDS);

    private final List<ObjectStore> sessions = new ArrayList<>();
    private boolean closed;
    private @Nullable SpirulaOperator operator;

    public TestCluster(ObjectStore store, Path directory) throws IOException {
        clusters = new Clusters(Optional.of(() -> openSession(store)), directory.resolve("none"), directory);
        kube.resource(new NamespaceBuilder()
                        .withNewMetadata()
                        .withName("kube-system")
                        .endMetadata()
                        .build())
                .create();
    }

    public void startOperator(Duration timers) {
        operator = new SpirulaOperator(api.newOperatorClient(), timing(timers), meters);
        operator.startReconcilers(DRIVER, clusters, new ScrubSchedule.Settings(Duration.ZERO, 1));
    }

    public ReconcileTiming timing(Duration timers) {
        return new ReconcileTiming(this::now, timers, timers);
    }

    public Instant now() {
        return now;
    }

    public void advance(Duration time) {
        now = now.plus(time);
    }

    /** Takes the members of two YAML flow mappings. */
    public <T extends HasMetadata> Resource<T> create(Class<T> type, String metadata, String spec) {
        String yaml = "metadata: {%s}\nspec: {%s}".formatted(metadata, spec);
        T created = kube.resource(kube.getKubernetesSerialization().unmarshal(yaml, type))
                .create();
        return kube.resource(created);
    }

    /** As {@code kubectl patch --type merge}, with the patch in YAML. */
    public void patch(Resource<?> object, String yaml) {
        JsonNode patch = kube.getKubernetesSerialization().unmarshal(yaml, JsonNode.class);
        object.patch(PatchContext.of(PatchType.JSON_MERGE), patch.toString());
    }

    /** Waits until a condition has a reason for the current generation. */
    public Condition awaitCondition(Resource<? extends HasMetadata> object, String type, String reason) {
        var found = new AtomicReference<Condition>();
        eventually(() -> {
            HasMetadata current = object.require();
            var json = kube.getKubernetesSerialization();
            assertThat(json.convertValue(current, JsonNode.class)
                            .at("/status/conditions")
                            .valueStream())
                    .map(condition -> json.convertValue(condition, Condition.class))
                    .anySatisfy(condition -> {
                        assertThat(condition)
                                .extracting(Condition::getType, Condition::getReason, Condition::getObservedGeneration)
                                .as(condition.getMessage())
                                .containsExactly(
                                        type, reason, current.getMetadata().getGeneration());
                        found.set(condition);
                    });
        });
        return found.get();
    }

    public void deleteAndWait(Resource<?> object) {
        object.delete();
        eventually(() -> assertThat(object.get()).isNull());
    }

    private synchronized ObjectStore openSession(ObjectStore store) {
        if (closed) {
            throw new IllegalStateException("the test has ended");
        }
        sessions.add(store.newSession());
        return sessions.getLast();
    }

    /** A reconcile may still be running, and must not keep the store open while its directory is deleted. */
    private synchronized void closeSessions() {
        closed = true;
        sessions.forEach(ObjectStore::close);
    }

    /** Fails if the operator has needed a right that the chart does not give it. */
    @Override
    public void close() {
        if (operator != null) {
            operator.close();
        }
        clusters.close();
        closeSessions();
        api.close();
        assertThat(api.forbiddenCalls()).isEmpty();
    }
}
