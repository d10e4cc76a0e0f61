package io.spirula.operator.chart;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.fabric8.kubernetes.api.model.ConfigMap;
import io.fabric8.kubernetes.api.model.Container;
import io.fabric8.kubernetes.api.model.KeyToPath;
import io.fabric8.kubernetes.api.model.Secret;
import io.fabric8.kubernetes.api.model.apiextensions.v1.CustomResourceDefinition;
import io.fabric8.kubernetes.api.model.apps.DaemonSet;
import io.fabric8.kubernetes.api.model.apps.Deployment;
import io.fabric8.kubernetes.api.model.rbac.ClusterRole;
import io.fabric8.kubernetes.api.model.storage.CSIDriver;
import io.fabric8.kubernetes.api.model.storage.StorageClass;
import java.io.IOException;
import java.nio.file.Files;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class ChartTest {
    private static final Chart PLAIN = Chart.render("{}");
    private static final Chart FULL = Chart.render(Chart.EVERYTHING);

    @Test
    void renderingIsDeterministicAndHoldsNoIdentity() {
        assertThat(Chart.render(Chart.EVERYTHING)).isEqualTo(FULL);
        assertThat(FULL.all(Secret.class)).isEmpty();
        assertThat(FULL.names()).doesNotContain("ConfigMap/spirula-store");
        assertThat(PLAIN.all(CustomResourceDefinition.class))
                .isNotEmpty()
                .allSatisfy(crd -> assertThat(crd.getMetadata().getAnnotations())
                        .containsEntry("helm.sh/resource-policy", "keep"));
    }

    /** These are what the first release installed. To change one breaks every upgrade, so never edit them. */
    @Test
    void fieldsThatKubernetesCannotChangeStayAsReleased() {
        for (var chart : List.of(PLAIN, FULL)) {
            var storageClass = chart.all(StorageClass.class).getFirst();
            storageClass.setMetadata(null);
            assertThat(storageClass).isEqualTo(Chart.YAML.unmarshal("""
                    provisioner: rbd.spirula.io
                    parameters: {csi.storage.k8s.io/fstype: ext4, keepDeletedFor: 1d}
                    reclaimPolicy: Delete
                    volumeBindingMode: Immediate
                    allowVolumeExpansion: true
                    """, StorageClass.class));
            assertThat(chart.all(CSIDriver.class)).containsExactly(Chart.YAML.unmarshal("""
                    metadata: {name: rbd.spirula.io}
                    spec: {attachRequired: true, podInfoOnMount: false, fsGroupPolicy: File, volumeLifecycleModes: [Persistent]}
                    """, CSIDriver.class));
        }
        var selectors = new TreeMap<String, Map<String, String>>();
        FULL.all(Deployment.class)
                .forEach(it -> selectors.put(
                        it.getMetadata().getName(), it.getSpec().getSelector().getMatchLabels()));
        FULL.all(DaemonSet.class)
                .forEach(it -> selectors.put(
                        it.getMetadata().getName(), it.getSpec().getSelector().getMatchLabels()));
        for (String component : List.of("controller", "node", "operator", "snapshot-controller")) {
            assertThat(selectors.get("spirula-" + component))
                    .isEqualTo(Map.of("app.kubernetes.io/name", "spirula", "app.kubernetes.io/component", component));
        }
    }

    @Test
    void oneValueMovesEveryKubeletPath() {
        var moved = Chart.render("kubeletDir: /data/k0s/kubelet/");
        assertThat(PLAIN.text())
                .contains("--kubelet-registration-path=/var/lib/kubelet/plugins/rbd.spirula.io/csi.sock");
        assertThat(moved.text()).isEqualTo(PLAIN.text().replace("/var/lib/kubelet", "/data/k0s/kubelet"));
    }

    @Test
    void anUpgradeReplacesTheNodePodsButNotTheirKeepers() {
        assertThat(PLAIN.all(DaemonSet.class))
                .map(set -> set.getMetadata().getName() + " "
                        + set.getSpec().getUpdateStrategy().getType())
                .containsExactlyInAnyOrder("spirula-node RollingUpdate", "spirula-keeper OnDelete");
    }

    @Test
    void onlyWithTopologyLabelsMayTheNodeServiceReadNodes() {
        var zoned = Chart.render("node: {topologyLabels: [topology.kubernetes.io/zone, rack]}");
        assertThat(zoned.pods().get("spirula-node").getContainers().getFirst().getArgs())
                .contains("--topology=topology.kubernetes.io/zone,rack");
        assertThat(zoned.names()).contains("ServiceAccount/spirula-node", "ClusterRoleBinding/spirula-node");
        assertThat(PLAIN.names()).doesNotContain("ServiceAccount/spirula-node", "ClusterRole/spirula-node");
    }

    @Test
    void theOperatorAndTheControllerOutliveANode() {
        assertThat(PLAIN.all(Deployment.class))
                .map(it -> it.getMetadata().getName() + " " + it.getSpec().getReplicas())
                .containsExactlyInAnyOrder("spirula-operator 2", "spirula-controller 2");
        for (String name : List.of("spirula-operator", "spirula-controller")) {
            assertThat(PLAIN.pods().get(name).getTopologySpreadConstraints()).hasSize(1);
            assertThat(PLAIN.pods().get(name).getTolerations())
                    .map(it -> it.getKey() + " " + it.getTolerationSeconds())
                    .containsExactly("node.kubernetes.io/unreachable 10", "node.kubernetes.io/not-ready 10");
        }
    }

    @Test
    void aTolerationOfTheUsersIsNotCutShort() {
        var chart = Chart.render("""
                operator: {tolerations: [{operator: Exists}]}
                controller: {tolerations: [{key: node.kubernetes.io/not-ready, operator: Exists, tolerationSeconds: 600, effect: NoExecute}]}
                """);

        assertThat(chart.pods().get("spirula-operator").getTolerations()).hasSize(1);
        assertThat(chart.pods().get("spirula-controller").getTolerations())
                .map(it -> it.getTolerationSeconds())
                .containsExactly(600L, 10L);
    }

    @Test
    void aCephClusterNeedsNoRestart() {
        assertThat(FULL.pods().get("spirula-node")).isEqualTo(PLAIN.pods().get("spirula-node"));
        assertThat(FULL.all(ConfigMap.class))
                .extracting(map -> map.getData().get("config.json"))
                .contains("[{\"clusterID\":\"prod\",\"monitors\":[\"[fd00::1]:3300\"]}]");
    }

    @Test
    void onlyTheNodeServiceIsPrivileged() {
        var privileged = new ArrayList<String>();
        FULL.pods()
                .forEach((name, pod) -> pod.getContainers().forEach(container -> {
                    assertThat(container.getResources().getRequests()).containsKeys("cpu", "memory");
                    if (!Boolean.FALSE.equals(container.getSecurityContext().getAllowPrivilegeEscalation())) {
                        privileged.add(name + "/" + container.getName());
                    }
                }));
        assertThat(privileged).containsExactly("spirula-node/spirula");
        assertThat(FULL.pods().get("spirula-node").getAutomountServiceAccountToken())
                .isFalse();
    }

    @Test
    void noRoleReadsSecretsClusterWideAndNoPodMountsTheAuthorityKey() {
        assertThat(FULL.all(ClusterRole.class).stream().flatMap(role -> role.getRules().stream()))
                .isNotEmpty()
                .allSatisfy(rule -> assertThat(rule.getResources()).doesNotContain("secrets", "*"));
        assertThat(FULL.pods().values().stream()
                        .flatMap(pod -> pod.getVolumes().stream())
                        .flatMap(volume -> Stream.ofNullable(volume.getSecret()))
                        .filter(secret -> secret.getSecretName().equals("spirula-store-tls")))
                .hasSize(2)
                .allSatisfy(secret -> assertThat(secret.getItems())
                        .extracting(KeyToPath::getKey)
                        .containsExactly("ca.crt", "tls.crt", "tls.key"));
    }

    @Test
    void snapshotsNeedTheirCrds() {
        assertThat(PLAIN.names()).doesNotContain("VolumeSnapshotClass/spirula");
        assertThat(PLAIN.text()).doesNotContain("csi-snapshotter");
        assertThat(FULL.names()).contains("VolumeSnapshotClass/spirula", "Deployment/spirula-snapshot-controller");
    }

    @Test
    void withoutTheEmbeddedStoreNothingWaitsForIt() {
        var chart = Chart.render("store: {enabled: false}");
        assertThat(chart.names()).doesNotContain("StorageClass/spirula", "Service/spirula-store");
        assertThat(Chart.YAML.asYaml(chart.pods())).doesNotContain("spirula-store", "--home");
    }

    @Test
    void everyImageCanComeFromAMirror() {
        var chart = Chart.render(Chart.EVERYTHING + """
                image: {repository: mirror.example/spirula, tag: v1, pullSecrets: [mirror]}
                sidecars: {registry: mirror.example/csi}
                """);
        assertThat(chart.pods().values()).hasSize(5).allSatisfy(pod -> {
            assertThat(pod.getContainers())
                    .extracting(Container::getImage)
                    .allMatch(image -> image.startsWith("mirror.example/"));
            assertThat(pod.getImagePullSecrets()).hasSize(1);
        });
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            kubeletdir: /x                                              | kubeletdir
            kubeletDir: var/lib/kubelet                                 | kubeletDir
            dataDir: /var/../etc                                        | dataDir
            ceph: {clusters: [{clusterID: prod, monitors: []}]}         | monitors
            ceph: {clusters: [{clusterID: default, monitors: [a]}]}     | clusterID
            """)
    void badValuesAreRefusedByName(String values, String name) {
        assertThatThrownBy(() -> Chart.render(values)).hasMessageContaining(name);
    }

    @Test
    void theChartHasTheBuildsVersion() throws IOException {
        var version = Pattern.compile("<version>(.*)</version>")
                .matcher(Files.readString(Chart.DIRECTORY.resolve("../../pom.xml")));
        assertThat(version.find()).isTrue();
        assertThat(Files.readAllLines(Chart.DIRECTORY.resolve("Chart.yaml")))
                .contains("version: " + version.group(1), "appVersion: " + version.group(1));
    }
}
