package io.spirula.operator.pool;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Pool;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class EmbeddedPoolTest extends PoolRules {
    @TempDir
    Path directory;

    @Override
    ObjectStore connect() {
        return Stores.open(directory.resolve("store").toString());
    }

    @Override
    ManagedPool pool(String spec) {
        return new EmbeddedPool(store, name, Specs.of(spec));
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "replicas: 2",
                "erasureCoding: {dataChunks: 2, codingChunks: 1}",
                "failureDomain: host",
                "deviceClass: ssd",
                "placementGroups: {autoscale: true}",
                "compression: {mode: force}"
            })
    void whatOneMachineCannotGiveIsRefusedByName(String field) {
        assertThatThrownBy(() -> apply(field)).hasMessageContaining("cannot give " + field.split(":")[0]);
        assertThat(store.pools()).extracting(Pool::name).doesNotContain(name);
    }

    @Test
    void aPoolThatWasThereBeforeTakesAQuotaAndIsStillKept() {
        var pool = store.createPool(name);
        apply("replicas: 1, quota: {maxObjects: 9}");
        destroy();
        assertThat(store.quota(pool.name()).maxObjects()).isEqualTo(9);
    }
}
