package io.spirula.e2e.cluster;

import static io.spirula.e2e.cluster.Kube.SYSTEM;
import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.parallel.Execution;
import org.junit.jupiter.api.parallel.ExecutionMode;

@ClusterTest
class DeletedClaimTest {
    private static final String FILE = "/data/file";

    /** The commands are those of the manual. */
    @Test
    @Execution(ExecutionMode.CONCURRENT)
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

        Kube.tool("bash", "-eo", "pipefail", "-c", Docs.example("undelete.md", "volumes restore"))
                .run();
        try (space) {
            space.kube().awaitValue("serviceaccount/default", ".metadata.name", "default");
            space.pod("orders", Release.homeNode());
            assertThat(space.checksum("orders", FILE)).isEqualTo(written);
            assertThat(Kube.tool("bash", "-eo", "pipefail", "-c", Docs.example("undelete.md", "--pvs"))
                            .run())
                    .containsPattern("shop +orders +live");
        }
        assertThat(volumes("-n", "shop"))
                .as("the new PV is managed like the old")
                .containsPattern("orders +deleted");
    }

    @Test
    @Execution(ExecutionMode.CONCURRENT)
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

    private static String volumes(String... words) {
        return SYSTEM.kubectl("exec", "deploy/spirula-controller", "--", "spirula", "volumes")
                .and(words)
                .run();
    }
}
