package io.spirula.e2e.cluster;

import static io.spirula.e2e.cluster.Kube.SYSTEM;
import static org.assertj.core.api.Assertions.assertThat;

import java.util.List;
import org.junit.jupiter.api.Test;

@ClusterTest
class DeletedClaimTest {
    private static final String FILE = "/data/file";

    /** The commands are those of the manual. */
    @Test
    void theClaimOfADeletedNamespaceComesBackWithItsData() {
        var space = new Workspace(new Kube("shop"));
        SYSTEM.kubectl("create", "namespace", "shop").run();
        space.kube().awaitValue("serviceaccount/default", ".metadata.name", "default");
        space.claim("orders", "spirula", "");
        space.pod("orders", Release.awayNode());
        String written = space.fill("orders", FILE);
        String pv = "pv/" + space.kube().get("pvc/orders", ".spec.volumeName");
        SYSTEM.delete("namespace/shop");
        SYSTEM.awaitGone(pv);
        assertThat(volumes("-n", "shop")).containsPattern("shop +orders +deleted +1 GiB .* holds \\d");

        manualsCommand("volumes restore");
        try (space) {
            space.kube().awaitValue("serviceaccount/default", ".metadata.name", "default");
            space.pod("orders", Release.homeNode());
            assertThat(space.checksum("orders", FILE)).isEqualTo(written);
            assertThat(manualsCommand("--pvs")).containsPattern("shop +orders +live");
        }
        assertThat(volumes("-n", "shop"))
                .as("the new PV is managed like the old")
                .containsPattern("orders +deleted");
    }

    /** The driver hears of no delete, so the store is as it would be after the loss of the control plane. */
    @Test
    void claimsAndSnapshotsThatKubernetesHasForgottenAreBoundAndManagedAgain() {
        try (var space = new Workspace()) {
            Kube kube = space.kube();
            space.claim("files", "spirula", "");
            space.claim("raw", "spirula", "volumeMode: Block,");
            space.pod("files", Release.homeNode());
            String early = space.fill("files", FILE);
            space.snapshot("monday", "files", "spirula");
            String late = space.fill("files", FILE);
            space.stopPods();
            String content = "volumesnapshotcontent/"
                    + kube.get("volumesnapshot/monday", ".status.boundVolumeSnapshotContentName");
            kube.patch(content, "spec: {deletionPolicy: Retain}");
            kube.delete("volumesnapshot/monday", content);
            for (String claim : List.of("pvc/files", "pvc/raw")) {
                String pv = "pv/" + kube.get(claim, ".spec.volumeName");
                kube.patch(pv, "spec: {persistentVolumeReclaimPolicy: Retain}");
                kube.delete(claim, pv);
            }

            kube.apply(volumes("manifests", "-n", kube.namespace()));

            kube.awaitValue("pvc/raw", ".status.phase", "Bound");
            kube.awaitValue("volumesnapshot/monday", ".status.readyToUse", "true");
            space.claim(
                    "early",
                    "spirula",
                    "dataSource: {apiGroup: snapshot.storage.k8s.io, kind: VolumeSnapshot, name: monday},");
            space.pod("early", Release.homeNode());
            space.pod("files", Release.awayNode());
            assertThat(space.checksum("early", FILE)).isEqualTo(early);
            assertThat(space.checksum("files", FILE)).isEqualTo(late);
            kube.delete("volumesnapshot/monday");
            kube.awaitGone(content);
            kube.delete("pods,pvc", "--all");
            Kube.eventually(() -> assertThat(volumes("-n", kube.namespace()))
                    .containsPattern("raw +deleted")
                    .doesNotContain("live", "monday"));
        }
    }

    @Test
    void aPoolThatDeletedVolumesFillSaysHowToPurge() {
        var pool = new BlockPool("tight");
        pool.apply(
                "quota: {maxSize: 36Mi}, deletionPolicy: DeleteIfEmpty, storageClass: {parameters: {keepDeletedFor: 1h}}",
                "Applied");
        String namespace;
        try (var space = new Workspace()) {
            namespace = space.kube().namespace();
            space.claim("raw", "tight", "volumeMode: Block,");
            space.rawPod("raw", Release.homeNode());
            space.fill("raw", "/dev/data");
        }
        Kube.eventually(
                () -> assertThat(new Kube("default").get("events", ".items[?(@.reason=='PoolAlmostFull')].message"))
                        .contains("pool 'tight'", "spirula volumes purge"));
        volumes("purge", "--all", "-n", namespace);
        SYSTEM.delete(pool.object()); // which waits for as long as the pool holds anything
    }

    /** A listing fails if another test deletes a pool just then, so these commands are repeated. */
    private static String volumes(String... words) {
        return Kube.runUntilItSucceeds(Release.spirula("volumes").and(words));
    }

    private static String manualsCommand(String text) {
        return Kube.runUntilItSucceeds(Kube.tool("bash", "-eo", "pipefail", "-c", Docs.example("undelete.md", text)));
    }
}
