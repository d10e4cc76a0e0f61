package io.spirula.e2e.csi;

import static io.spirula.e2e.csi.Host.MIB;
import static io.spirula.e2e.csi.Http.get;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowable;
import static org.assertj.core.api.Assertions.catchThrowableOfType;

import com.google.gson.JsonParser;
import io.grpc.StatusRuntimeException;
import io.spirula.csi.client.CsiClient;
import io.spirula.proto.csi.ListVolumesRequest;
import io.spirula.proto.csi.Snapshot;
import io.spirula.proto.csi.Volume;
import io.spirula.rbd.testing.CephLab;
import java.io.IOException;
import java.nio.file.Files;
import java.util.ArrayList;
import java.util.Base64;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import org.assertj.core.api.ThrowableAssert.ThrowingCallable;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** The two roles as Kubernetes runs them, on a Ceph cluster that they know by its clusterID. */
@Tag("mounts")
class CephClusterTest extends InDirectory {
    private TestStore ceph;
    private Map<String, String> secret;
    private Map<String, String> parameters;

    @BeforeEach
    void makeUser() {
        ceph = TestStore.create(TestStore.Type.CEPH, directory);
        String key = CephLab.ceph(
                "auth",
                "get-or-create-key",
                "client." + ceph.pool(),
                "mon",
                "profile rbd",
                "osd",
                "profile rbd pool=" + ceph.pool());
        secret = Map.of("userID", ceph.pool(), "userKey", key.strip() + "\n");
        parameters = Map.of("clusterID", "east", "pool", ceph.pool());
    }

    @AfterEach
    void removeUser() {
        CephLab.ceph("auth", "del", "client." + ceph.pool());
        ceph.close();
    }

    private void configure(String radosNamespace) throws IOException {
        String monitors = new String(CephLab.run("ceph-conf", "--lookup", "mon_host"), UTF_8).strip();
        Files.writeString(directory.resolve("config.json"), """
                [{"clusterID": "east", "monitors": ["%s"], "rbd": {"radosNamespace": "%s"}}]""".formatted(monitors, radosNamespace));
    }

    @Test
    void configurationAndCredentialsAreReadAsTheyChange() throws Exception {

        try (var controller = SpirulaProcess.start("csi-controller", directory, List.of())) {
            CsiClient client = controller.client().withClass(parameters, secret);
            assertThatThrownBy(() -> client.create("a", MIB)).hasMessageContaining("'east' is not configured");
            configure("shop");
            Volume volume = client.create("a", MIB);
            assertThat(CephLab.rbd("namespace", "ls", ceph.pool())).contains("shop");
            String image = ceph.pool() + "/shop/" + volume.getVolumeContextOrThrow("imageName");
            assertThat(volume.getVolumeContextMap().toString()).doesNotContain("127.0.0.1");

            CsiClient withoutSecret = controller.client();
            assertThatThrownBy(() -> withoutSecret.expand(volume, 2 * MIB))
                    .hasMessageContainingAll("FAILED_PRECONDITION", "east.userKey");
            Files.writeString(directory.resolve("east.userID"), secret.get("userID"));
            Files.writeString(directory.resolve("east.userKey"), secret.get("userKey"));
            Files.writeString(directory.resolve("config.json"), "[{\"clusterID\": \"east\", \"monitors\": []}]");
            withoutSecret.expand(volume, 2 * MIB);
            assertThat(CephLab.rbd("info", image)).contains("size 2 MiB");

            assertThat(client.controller()
                            .listVolumes(ListVolumesRequest.getDefaultInstance())
                            .getEntriesCount())
                    .isOne();
            client.delete(volume);
            client.delete(volume);
            assertThat(CephLab.rbd("ls", ceph.pool() + "/shop")).isEmpty();
        }
    }

    @Test
    void aWholeLifeShowsInMetricsAndLogsButTheKeyNeverDoes() throws Exception {
        configure("");
        String key = secret.get("userKey").strip();
        String wrongKey = Base64.getEncoder().encodeToString("\1\0whenwhen\20\0a-marker-for-key".getBytes(UTF_8));

        var seen = new StringBuilder();
        try (var controller = start("csi-controller");
                var node = start(
                        "csi-node",
                        "--node-id",
                        "n",
                        "--state-dir",
                        directory + "/state",
                        "--kubelet-dir",
                        directory.toString())) {
            List<String> addresses = List.of(Http.addressOf(controller.process()), Http.addressOf(node.process()));
            Volume volume = controller.client().withClass(parameters, secret).create("a", 64 * MIB);
            for (String badKey : List.of(wrongKey, key + "!", base64(key))) {
                var bad = Map.of("userID", ceph.pool(), "userKey", badKey);
                calls(
                                controller.client().withClass(parameters, bad),
                                node.client().withClass(parameters, bad),
                                volume)
                        .forEach(call -> seen.append(catchThrowableOfType(StatusRuntimeException.class, call)
                                .getMessage()));
            }
            for (var call : calls(
                    controller.client().withClass(parameters, secret),
                    node.client().withClass(parameters, secret),
                    volume)) {
                assertThat(catchThrowable(call)).isNull();
            }
            assertThat(get(addresses.get(1), "/healthz")).isEqualTo("ok\n");
            String metrics = get(addresses.get(0), "/metrics") + get(addresses.get(1), "/metrics");
            assertThat(metrics)
                    .contains(
                            "spirula_csi_call_seconds_count{code=\"OK\",method=\"CreateSnapshot\"} 1",
                            "spirula_volume_io_seconds_bucket{operation=\"write\",volume=\"" + volume.getVolumeId(),
                            "spirula_volume_io_bytes_total{",
                            "spirula_volume_io_errors_total{",
                            "spirula_store_up{cluster=\"east\"}");
            node.client().unstage(volume, staging(volume));
            assertThat(get(addresses.get(1), "/metrics")).doesNotContain(volume.getVolumeId());
            assertThat(controller
                            .log()
                            .lines()
                            .filter(line -> line.startsWith("{"))
                            .map(line -> JsonParser.parseString(line).getAsJsonObject()))
                    .anyMatch(event -> event.has("millis")
                            && event.get("method").getAsString().equals("CreateVolume"));
            seen.append(metrics).append(controller.log()).append(node.log()).append(volume);
        }
        assertThat(seen)
                .doesNotContain(
                        key,
                        wrongKey,
                        "a-marker-for-key",
                        base64(key),
                        HexFormat.of().formatHex(key.getBytes(UTF_8), 0, 12));
    }

    /** Every call that takes a Secret and reaches the store, in an order in which all succeed. */
    private List<ThrowingCallable> calls(CsiClient controller, CsiClient node, Volume volume) {
        var absent = Snapshot.newBuilder().setSnapshotId(volume.getVolumeId()).build();
        return List.of(
                () -> controller.delete(controller.create("b", MIB)),
                () -> controller.attach(volume, "n"),
                () -> node.stage(volume, staging(volume)),
                () -> controller.snapshot("s", volume),
                () -> controller.delete(absent),
                () -> controller.expand(volume, 65 * MIB),
                () -> controller.detach(volume, "n"));
    }

    private SpirulaProcess start(String role, String... flags) throws IOException {
        var all = new ArrayList<>(
                List.of("--http-address", Http.ANY_PORT, "--log-level", "debug", "--log-format", "json"));
        all.addAll(List.of(flags));
        return SpirulaProcess.start(role, directory, all);
    }

    private static String base64(String text) {
        return Base64.getEncoder().encodeToString(text.getBytes(UTF_8));
    }
}
