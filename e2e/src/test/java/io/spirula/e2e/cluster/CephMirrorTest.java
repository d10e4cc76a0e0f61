package io.spirula.e2e.cluster;

import static io.spirula.e2e.cluster.Kube.SYSTEM;
import static org.assertj.core.api.Assertions.assertThat;

import java.util.regex.Pattern;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** Follows the runbooks, on one Kubernetes cluster that has both stores. */
@ClusterTest
@Tag(Provider.Lab.TAG)
class CephMirrorTest {
    private static final String PAGE = "mirroring.md";
    private static final String EMBEDDED = "volumemirror/data-embedded";
    private static final String CEPH = "volumemirror/data-ceph";

    @Test
    void aVolumeFailsOverToCephAndBackByItsResourcesAlone() {
        SYSTEM.apply(Docs.example(PAGE, "kind: PoolMirror"));
        try (var space = new Workspace();
                var stranger = new Workspace()) {
            Kube kube = space.kube();
            space.claim("data", "spirula", "");
            space.pod("data", Release.homeNode());
            kube.awaitPods("data");
            String resources = Docs.example(PAGE, "kind: VolumeMirror");
            kube.apply(resources);
            stranger.kube().apply(resources);
            String written = space.fill("data", "/data/file");
            String volume = "pv/" + kube.get("pvc/data", ".spec.volumeName");
            String handle = kube.get(volume, ".spec.csi.volumeHandle");
            String image = kube.get(volume, ".spec.csi.volumeAttributes.imageName");
            await(kube, EMBEDDED, "Healthy", "Replaying");
            await(kube, CEPH, "Healthy", "Replaying");
            await(stranger.kube(), CEPH, "Ready", "NoClaim");
            theOperatorExportsWhatTheAlertsAskFor();

            kube.delete("pod/data");
            kube.patch(EMBEDDED, "spec: {role: Secondary}");
            kube.patch(CEPH, "spec: {role: Primary}");
            await(kube, CEPH, "Ready", "Primary");
            kube.patch(EMBEDDED, "spec: {drillClaim: trial}");
            space.pod("data", Release.awayNode());
            space.pod("trial", Release.homeNode());
            assertThat(space.checksum("data", "/data/file")).isEqualTo(written);
            assertThat(space.checksum("trial", "/data/file")).isEqualTo(written);
            space.fill("trial", "/data/file");
            String writtenOnCeph = space.fill("data", "/data/file");
            assertThat(Ceph.shell("rbd info rbd/" + image)).contains("mirroring primary: true");

            // With no claim and no PV left, the embedded store stands where a second cluster's would.
            kube.delete("pods", "--all");
            kube.patch(CEPH, "spec: {role: Secondary}");
            await(kube, CEPH, "Ready", "Secondary");
            kube.delete(EMBEDDED, CEPH, "pvc/data", "pvc/trial");
            kube.awaitGone(volume);
            kube.apply(resources);
            await(kube, EMBEDDED, "Ready", "Primary");
            space.pod("data", Release.homeNode());
            assertThat(space.checksum("data", "/data/file")).isEqualTo(writtenOnCeph);
            assertThat(kube.get(volume, ".spec.csi.volumeHandle")).isEqualTo(handle);

            aPeerCanBeGivenByAToken();
            kube.delete("pods,volumemirrors", "--all");
            Kube.eventually(
                    () -> assertThat(Ceph.shell("rbd trash ls --all rbd")).contains(image));
        }
        SYSTEM.delete("poolmirrors", "--all");
        aSiteThatOnlySendsLeavesTheLeadToTheDaemonThatReceives();
    }

    private static void aSiteThatOnlySendsLeavesTheLeadToTheDaemonThatReceives() {
        SYSTEM.apply("""
                apiVersion: spirula.io/v1alpha1
                kind: PoolMirror
                metadata: {name: sender}
                spec: {clusterID: prod, direction: SendOnly, mode: Snapshot, interval: 30s}
                """);
        await(SYSTEM, "poolmirror/sender", "Ready", "OtherDaemon");
        SYSTEM.delete("poolmirror/sender");
    }

    private static void aPeerCanBeGivenByAToken() {
        SYSTEM.patch("poolmirror/embedded", "spec: {peer: {clusterID: null, secretName: prod-token}}");
        await(SYSTEM, "poolmirror/embedded", "PeerReachable", "NoToken");
        Ceph.shell(Docs.example(PAGE, "create secret"));
        await(SYSTEM, "poolmirror/embedded", "PeerReachable", "Connected");
    }

    private static void theOperatorExportsWhatTheAlertsAskFor() {
        var names = Pattern.compile("spirula_mirror_[a-z_]+")
                .matcher(Docs.read("charts/spirula/files/alerts.yaml"))
                .results()
                .map(match -> match.group() + "{")
                .toList();
        Kube.eventually(() -> assertThat(MonitoringTest.fetch(Release.leadingOperator(), "metrics"))
                .contains(names));
    }

    private static void await(Kube kube, String object, String condition, String reason) {
        String path = ".status.conditions[?(@.type=='" + condition + "')]";
        Kube.eventually(() -> assertThat(kube.get(object, path + ".reason} {" + path + ".message"))
                .startsWith(reason + " "));
    }
}
