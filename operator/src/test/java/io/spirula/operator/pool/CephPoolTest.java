package io.spirula.operator.pool;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.gson.JsonParser;
import io.spirula.rbd.rados.RadosStore;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Quota;
import io.spirula.rbd.testing.CephLab;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** What one OSD can show. The cluster tier has the placement fields, on three. */
@Tag("ceph")
class CephPoolTest extends PoolRules {
    private static final String SMALL = "replicas: 1, placementGroups: {autoscale: false, count: 2}, ";

    private final List<String> writes = new ArrayList<>();
    private String installation = "here";
    private String crashAfter = "never";

    @Override
    ObjectStore connect() {
        return CephLab.connect();
    }

    @Override
    ManagedPool pool(String spec) {
        return new CephPool(store, new MonCommands(this::send), installation, name, Specs.of(SMALL + spec));
    }

    private String send(String request) {
        String reply = ((RadosStore) store).monitorCommand(request);
        String command =
                JsonParser.parseString(request).getAsJsonObject().get("prefix").getAsString();
        if (!command.matches(".* (ls|dump|tree|get)")) {
            writes.add(command);
        }
        if (command.equals(crashAfter)) {
            throw new IllegalStateException("crash");
        }
        return reply;
    }

    @Test
    void anUnchangedSpecWritesNothing() {
        String spec = "failureDomain: osd, compression: {mode: aggressive, algorithm: zstd}";
        apply(spec);
        assertThat(CephLab.ceph("osd", "pool", "get", name, "all"))
                .contains("compression_mode: aggressive", "compression_algorithm: zstd", "spirula.replicated.osd");
        writes.clear();
        apply(spec);
        assertThat(writes).isEmpty();
        apply("");
        assertThat(CephLab.ceph("osd", "pool", "get", name, "all")).doesNotContain("compression");
    }

    @ParameterizedTest
    @ValueSource(
            strings = {"failureDomain: rack", "deviceClass: tape", "erasureCoding: {dataChunks: 8, codingChunks: 3}"})
    void aPlacementThatCannotBeMetIsRefusedBeforeAnyWrite(String field) {
        assertThatThrownBy(() -> apply(field)).hasMessageContaining("failure domains");
        assertThat(writes).isEmpty();
    }

    @Test
    void aCreationThatIsCutShortIsFinishedLater() {
        for (String step : List.of("create", "application enable", "application set", "rename")) {
            crashAfter = "osd pool " + step;
            assertThatThrownBy(() -> apply("")).hasMessage("crash");
        }
        apply("");
        assertThat(store.pools())
                .filteredOn(pool -> pool.name().startsWith(name))
                .isEqualTo(pool("").owned())
                .hasSize(1);
    }

    @Test
    void thePoolOfAnotherClusterOrOfAnotherApplicationIsNeverTouched() {
        apply("");
        installation = "elsewhere";
        assertUntouched("ceph osd pool application set " + name + " rbd spirula.owner elsewhere_" + name);
        CephLab.ceph("osd", "pool", "application", "set", name, "rbd", "spirula.owner", "elsewhere_" + name);
        assertThat(apply("")).isEmpty();
        CephLab.ceph("osd", "pool", "application", "enable", name, "rgw", "--yes-i-really-mean-it");
        assertUntouched("rgw");
    }

    private void assertUntouched(String advice) {
        writes.clear();
        assertThatThrownBy(() -> apply("compression: {mode: force}, quota: {maxObjects: 1}"))
                .hasMessageContaining(advice);
        destroy();
        assertThat(writes).isEmpty();
        assertThat(store.quota(name)).isEqualTo(Quota.NONE);
        assertThat(pool("").observe()).isEmpty();
    }
}
