package io.spirula.e2e.cluster;

import static io.spirula.e2e.cluster.Kube.SYSTEM;
import static org.assertj.core.api.Assertions.assertThat;

import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/** What the chart wires up beyond a volume's plain life. */
@ClusterTest
class SidecarsTest {
    @Test
    void aVolumeAttributesClassLimitsTheVolumeOfARunningPod() {
        SYSTEM.apply(Docs.example("parameters.md", "kind: VolumeAttributesClass"));
        try (var space = new Workspace()) {
            space.claim("raw", "spirula", "volumeMode: Block,");
            space.rawPod("raw", Release.homeNode());
            space.kube().awaitPods("raw");
            double before = secondsFor500Writes(space);
            space.kube().patch("pvc/raw", "spec: {volumeAttributesClassName: slow}");
            space.kube().awaitValue("pvc/raw", ".status.currentVolumeAttributesClassName", "slow");
            double after = secondsFor500Writes(space);
            System.out.printf("500 writes took %.2f s, and %.2f s at 50 IOPS%n", before, after);
            String volume = "pv/" + space.kube().get("pvc/raw", ".spec.volumeName");
            String image = SYSTEM.get(volume, ".spec.csi.volumeAttributes.imageName");
            assertThat(Release.spirula("image-meta", "get", image, "conf_rbd_qos_iops_limit")
                            .run())
                    .isEqualTo("50");
        }
    }

    @Test
    void aGroupSnapshotOfClaimsOnTwoNodesIsRestored() {
        try (var space = new Workspace()) {
            Kube kube = space.kube();
            space.claim("table", "spirula", "");
            space.claim("log", "spirula", "");
            space.pod("table", Release.homeNode());
            space.pod("log", Release.awayNode());
            space.fill("table", "/data/file");
            String written = space.fill("log", "/data/file");
            kube.kubectl("label", "pvc", "table", "log", "app=orders").run();
            kube.apply(Docs.example("csi.md", "kind: VolumeGroupSnapshot"));
            kube.awaitValue("volumegroupsnapshot/orders", ".status.readyToUse", "true");
            space.fill("log", "/data/file");

            String member = kube.get(
                    "volumesnapshots", ".items[?(@.spec.source.persistentVolumeClaimName=='log')].metadata.name");
            space.claim(
                    "restored",
                    "spirula",
                    "dataSource: {apiGroup: snapshot.storage.k8s.io, kind: VolumeSnapshot, name: " + member + "},");
            space.pod("restored", Release.homeNode());
            assertThat(space.checksum("restored", "/data/file")).isEqualTo(written);
            String content = kube.get("volumegroupsnapshot/orders", ".status.boundVolumeGroupSnapshotContentName");
            kube.delete("volumegroupsnapshot/orders");
            kube.awaitGone("volumegroupsnapshotcontent/" + content);
        }
    }

    @Test
    void theSchedulerHoldsBackAClaimThatTheOvercommitLimitHasNoRoomFor() {
        var pool = new BlockPool("counted");
        pool.apply("quota: {maxSize: 768Mi}, deletionPolicy: DeleteIfEmpty", "Applied");
        SYSTEM.apply("""
                apiVersion: storage.k8s.io/v1
                kind: StorageClass
                metadata: {name: counted}
                provisioner: rbd.spirula.io
                volumeBindingMode: WaitForFirstConsumer
                parameters: {pool: counted, maxOvercommit: "2"}
                """);
        awaitRoomInEveryZone("1536Mi");
        try (var space = new Workspace()) {
            space.claim("first", "counted", "volumeMode: Block,");
            space.rawPod("first", Release.homeNode());
            space.kube().awaitValue("pvc/first", ".status.phase", "Bound");
            awaitRoomInEveryZone("512Mi");
            space.claim("second", "counted", "volumeMode: Block,");
            space.rawPod("second", Release.homeNode());
            Kube.eventually(() -> assertThat(space.kube().get("pod/second", ".status.conditions[*].message"))
                    .contains("enough free storage"));
        }
        SYSTEM.delete("storageclass/counted", pool.object());
    }

    /** Their images cannot be had here, so this shows only that the API server takes what the chart gives them. */
    @Test
    void theOptionalSidecarsGiveValidObjects() {
        String rendered = Release.helm("template", "dist/spirula-chart.tgz", "-f", "-")
                .withInput("""
                        optionalSidecars:
                          healthMonitor: {image: health}
                          csiAddons: {image: addons}
                          snapshotMetadata: {image: metadata, tlsSecret: tls, caCert: pem}
                        """)
                .run();
        assertThat(rendered).contains("name: health-monitor", "name: csi-addons", "kind: SnapshotMetadataService");
        SYSTEM.kubectl("apply", "--dry-run=server", "-f", "-")
                .withInput(Stream.of(rendered.split("(?m)^---$", -1))
                        .filter(object -> !object.contains("kind: SnapshotMetadataService"))
                        .collect(Collectors.joining("---")))
                .run();
    }

    private static void awaitRoomInEveryZone(String size) {
        String room = ".items[?(@.storageClassName=='counted')].maximumVolumeSize";
        Kube.eventually(() ->
                assertThat(SYSTEM.get("csistoragecapacities", room).split(" ")).containsOnly(size));
    }

    private static double secondsFor500Writes(Workspace space) {
        return Double.parseDouble(space.kube().shell("raw", """
                began=$(cat /proc/uptime)
                dd if=/dev/zero of=/dev/data bs=4k count=500 oflag=direct
                echo $began $(cat /proc/uptime) | awk '{ print $3 - $1 }'
                """));
    }
}
