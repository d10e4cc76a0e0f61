package io.spirula.cli.volumes;

import static java.nio.charset.StandardCharsets.UTF_16;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.gson.JsonElement;
import com.google.gson.JsonParser;
import io.fabric8.kubernetes.api.model.GenericKubernetesResource;
import io.fabric8.kubernetes.api.model.HasMetadata;
import io.fabric8.kubernetes.api.model.PersistentVolume;
import io.fabric8.kubernetes.api.model.PersistentVolumeClaim;
import io.fabric8.kubernetes.api.model.SecretReference;
import io.fabric8.kubernetes.client.utils.KubernetesSerialization;
import io.micrometer.core.instrument.simple.SimpleMeterRegistry;
import io.spirula.cli.Cli;
import io.spirula.csi.client.CsiClient;
import io.spirula.csi.controller.ControllerService;
import io.spirula.csi.placement.Clusters;
import io.spirula.csi.server.CsiEndpoint;
import io.spirula.proto.csi.CreateSnapshotRequest;
import io.spirula.proto.csi.Volume;
import io.spirula.proto.csi.VolumeCapability;
import io.spirula.rbd.connect.Stores;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class VolumesCommandTest {
    private static final long MIB = 1 << 20;

    @TempDir
    private Path directory;

    private final Deque<AutoCloseable> resources = new ArrayDeque<>();
    private CsiClient client;

    @BeforeEach
    void startController() {
        var clusters = new Clusters(
                Optional.of(() -> Stores.open(directory.resolve("store").toString())),
                directory.resolve("config.json"),
                directory);
        var endpoint = new CsiEndpoint(directory.resolve("csi.sock"));
        var controller = new ControllerService(clusters, _ -> true, new SimpleMeterRegistry());
        client = CsiClient.connect(endpoint);
        List.of(clusters, controller, endpoint.serve(controller.services()), client)
                .forEach(resources::push);
    }

    @AfterEach
    void stopController() throws Exception {
        while (!resources.isEmpty()) {
            resources.pop().close();
        }
    }

    private CsiClient forClaim(String namespace, String claim, String pv) {
        return client.withClass(
                Map.of(
                        "keepDeletedFor",
                        "1d",
                        "csi.storage.k8s.io/pvc/namespace",
                        namespace,
                        "csi.storage.k8s.io/pvc/name",
                        claim,
                        "csi.storage.k8s.io/pv/name",
                        pv),
                Map.of());
    }

    private String volumes(String words) {
        return cli().run(words);
    }

    private Cli cli() {
        return new Cli("volumes", directory.resolve("store") + " --cluster-config " + directory.resolve("config.json"));
    }

    private List<String> states(String flags) {
        return JsonParser.parseString(volumes("--format json" + flags)).getAsJsonArray().asList().stream()
                .map(JsonElement::getAsJsonObject)
                .map(volume -> volume.get("pv").getAsString() + " "
                        + volume.get("state").getAsString())
                .toList();
    }

    private static List<HasMetadata> objects(String yaml) {
        return new KubernetesSerialization().unmarshal(yaml);
    }

    /** The claim was deleted while its volume was being made, so no PV was written and no delete will come. */
    @Test
    void aVolumeWithoutAPvIsListedAsAnOrphanAndRemovedThroughTheTrash() throws IOException {
        Volume bound = forClaim("shop", "a", "pvc-1").create("pvc-1", MIB);
        client.withClass(
                        Map.of("csi.storage.k8s.io/pvc/namespace", "shop", "csi.storage.k8s.io/pvc/name", "b"),
                        Map.of())
                .create("pvc-2", MIB);
        Path pvs = Files.writeString(directory.resolve("pvs.json"), """
                {"items": [{"spec": {"csi": {"volumeHandle": "%s"}}}, {"spec": {"hostPath": {}}}]}""".formatted(bound.getVolumeId()), UTF_16);
        assertThat(states(" --pvs " + pvs)).containsExactly("pvc-1 live", "pvc-2 orphaned");
        assertThat(volumes("--pvs " + pvs)).containsPattern("shop +b +orphaned +1 MiB +20..-..-..T\\S+ +pvc-2");
        assertThat(cli().refusal("--pvs " + Files.writeString(pvs, ""))).contains("kubectl get pv -o json");

        assertThat(cli().refusal("purge shop/b")).contains("is not deleted");
        volumes("rm shop/b");
        assertThat(states("")).containsExactly("pvc-1 live", "pvc-2 deleted");
        volumes("purge --all");
        assertThat(states("")).containsExactly("pvc-1 live");
    }

    @Test
    void aRestoreTakesTheDeletedVolumeOfAClaimAndNeverGuesses() {
        Volume first = forClaim("shop", "a", "pvc-1").create("pvc-1", MIB);
        client.delete(first);
        Volume second = forClaim("shop", "a", "pvc-2").create("pvc-2", MIB);
        client.delete(second);
        forClaim("shop", "a", "pvc-3").create("pvc-3", MIB);
        assertThat(cli().refusal("restore shop/a")).contains("pvc-1, pvc-2");
        assertThat(cli().refusal("restore pvc-1 --claim old")).contains("NAMESPACE/NAME");
        assertThat(states("")).containsExactly("pvc-1 deleted", "pvc-2 deleted", "pvc-3 live");

        assertThat(objects(volumes("restore pvc-1 --claim attic/old")))
                .map(object -> object.getKind() + " " + object.getMetadata().getName())
                .containsExactly("Namespace attic", "PersistentVolume pvc-1", "PersistentVolumeClaim old");
        assertThat(volumes("restore shop/a")).contains(second.getVolumeId());
        assertThat(states("")).containsExactly("pvc-1 live", "pvc-2 live", "pvc-3 live");
        assertThat(cli().refusal("manifests")).contains("several volumes");
    }

    @Test
    void aBrokenListOfClustersIsRefusedRatherThanTakenForAnEmptyOne() throws IOException {
        client.create("pvc-1", MIB);
        Files.writeString(directory.resolve("config.json"), "[{\"clusterID\": ");
        assertThat(cli().refusal("")).contains("config.json", "line 1");
    }

    /** Kubernetes is gone, and only the store is left. */
    @Test
    void manifestsBindEveryClaimAndSnapshotAgain() throws Exception {
        Volume orders = forClaim("shop", "orders", "pvc-1")
                .with(CsiClient.filesystem("xfs", VolumeCapability.AccessMode.Mode.SINGLE_NODE_SINGLE_WRITER))
                .create("pvc-1", 1L << 30);
        forClaim("shop", "raw", "pvc-2")
                .with(CsiClient.block(VolumeCapability.AccessMode.Mode.SINGLE_NODE_WRITER))
                .create("pvc-2", MIB);
        forClaim("123", "true", "pvc-3").create("pvc-3", MIB);
        var request = CreateSnapshotRequest.newBuilder()
                .setName("s")
                .setSourceVolumeId(orders.getVolumeId())
                .putParameters("csi.storage.k8s.io/volumesnapshot/name", "monday");
        String snapshot = client.controller()
                .createSnapshot(request.build())
                .getSnapshot()
                .getSnapshotId();
        client.attach(orders, "lost-node");
        stopController();

        assertThat(objects(volumes("manifests")))
                .filteredOn(object -> object instanceof PersistentVolumeClaim
                        || object.getKind().equals("VolumeSnapshot"))
                .map(object -> object.getMetadata().getNamespace() + "/"
                        + object.getMetadata().getName())
                .containsExactly("123/true", "shop/orders", "shop/monday", "shop/raw");
        String shop = volumes("manifests -n shop --storage-class fast");
        assertThat(shop).contains(snapshot, "volumeMode: \"Block\"").doesNotContain("pvc-3");
        var pv = (PersistentVolume) objects(shop).get(1);
        assertThat(pv.getMetadata().getAnnotations())
                .containsEntry("pv.kubernetes.io/provisioned-by", "rbd.spirula.io");
        assertThat(pv.getSpec().getCsi().getVolumeHandle()).isEqualTo(orders.getVolumeId());
        assertThat(pv.getSpec().getCsi().getVolumeAttributes()).isEqualTo(orders.getVolumeContextMap());
        assertThat(pv.getSpec().getCsi().getFsType()).isEqualTo("xfs");
        assertThat(pv.getSpec().getAccessModes()).containsExactly("ReadWriteOncePod");
        assertThat(pv.getSpec().getCapacity().get("storage")).hasToString("1024Mi");

        var content = (GenericKubernetesResource) objects(shop).get(3);
        assertThat(content.<String>get("spec", "source", "snapshotHandle")).isEqualTo(snapshot);
        assertThat(content.<Map<String, String>>get("spec", "volumeSnapshotRef"))
                .isEqualTo(Map.of("namespace", "shop", "name", "monday"));
        var withSecret = (PersistentVolume)
                objects(volumes("manifests shop/raw --secret keys/raw")).get(1);
        assertThat(withSecret.getSpec().getCsi().getNodeStageSecretRef()).isEqualTo(new SecretReference("raw", "keys"));

        assertThat(cli().refusal("revert shop/orders monday")).contains("lost-node");
        volumes("detach shop/orders");
        volumes("revert shop/orders monday");
        startController();
        client.attach(orders, "new-node");
    }
}
