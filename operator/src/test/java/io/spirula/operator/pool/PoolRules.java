package io.spirula.operator.pool;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import io.spirula.operator.reconcile.ReconcileException;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.records.TrashEntry;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Pool;
import io.spirula.rbd.store.Quota;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/** What holds for a BlockPool on every store. */
abstract class PoolRules {
    final String name = "test-" + UUID.randomUUID();
    final List<String> changes = new ArrayList<>();
    ObjectStore store;

    abstract ObjectStore connect();

    abstract ManagedPool pool(String spec);

    @BeforeEach
    void open() {
        store = connect();
    }

    @AfterEach
    void removePools() {
        store.pools().stream()
                .map(Pool::name)
                .filter(pool -> pool.startsWith(name))
                .forEach(store::deletePool);
        store.close();
    }

    List<String> apply(String spec) {
        changes.clear();
        pool(spec).apply(changes::add);
        return changes;
    }

    void destroy() {
        BlockPoolReconciler.destroyIfEmpty(store, pool(""), changes::add);
    }

    @Test
    void aQuotaIsSetRepairedAndLifted() {
        String spec = "quota: {maxSize: 1Gi, maxObjects: 500}";
        apply(spec);
        assertThat(store.quota(name)).isEqualTo(new Quota(1 << 30, 500));
        assertThat(pool(spec).observe().orElseThrow().capacityBytes()).isLessThanOrEqualTo(1 << 30);
        assertThat(apply(spec)).isEmpty();
        store.setQuota(name, new Quota(1 << 20, 0));
        assertThat(apply(spec)).hasSize(1);
        assertThat(store.quota(name)).isEqualTo(new Quota(1 << 30, 500));
        apply("");
        assertThat(store.quota(name)).isEqualTo(Quota.NONE);
    }

    @Test
    void onlyAPoolWithNothingInItIsDestroyed() {
        apply("");
        var pool = store.pool(name);
        for (String namespace : List.of("", "foreign")) {
            var object = pool.namespace(namespace).object("not-an-image");
            Futures.await(store.write(object, new Change.SetOmap(Map.of("key", new byte[1]))));
            assertThatThrownBy(this::destroy).hasMessageContaining("holds objects");
            Futures.await(store.write(object, new Change.Remove()));
        }

        var images = new Images(store, pool.defaultNamespace());
        String trashed = images.create("trashed", 1 << 20, ImageOptions.DEFAULT);
        images.trash().move("trashed", TrashEntry.Source.USER, Duration.ZERO);
        assertThatThrownBy(this::destroy).hasMessageContaining("(images: 0, images in the trash: 1)");
        images.trash().remove(trashed);

        await().atMost(Duration.ofMinutes(2))
                .ignoreExceptionsInstanceOf(ReconcileException.class)
                .untilAsserted(this::destroy);
        assertThat(store.pools()).doesNotContain(pool);
    }

    @Test
    void anImageInANamespaceKeepsThePool() {
        apply("");
        new Images(store, store.pool(name).namespace("tenant")).create("disk", 1 << 20, ImageOptions.DEFAULT);
        assertThatThrownBy(this::destroy).hasMessageContaining("holds objects");
    }

    @Test
    void aPoolThatWasThereBeforeIsNeverDestroyed() {
        var pool = store.createPool(name);
        destroy();
        assertThat(store.pools()).contains(pool);
    }
}
