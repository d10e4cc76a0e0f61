package io.spirula.e2e.cluster;

import static io.spirula.e2e.cluster.Kube.SYSTEM;
import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.Test;

@ExclusiveClusterTest
class StoreHomeTest {
    private static final String RECORD = "configmap/spirula-store";

    @Test
    void neitherALostRecordNorAMissingDirectoryGivesAnEmptyStore() {
        String home = Release.homeNode();
        String id = SYSTEM.get(RECORD, ".data.id");
        try (var space = new Workspace()) {
            space.claim("ledger", "spirula", "");
            space.pod("ledger", home);
            String written = space.fill("ledger", "/data/file");
            space.stopPods();
            space.hostPod("host", home, "/var/lib/spirula");
            String values = Release.uninstall();
            SYSTEM.awaitGone("endpointslice/spirula-store");
            SYSTEM.delete(RECORD, "secret/spirula-store-tls");
            space.kube().awaitPods("host");
            space.kube().shell("host", "mv /data/store /data/elsewhere");

            Release.install(values);
            Kube.eventually(
                    () -> assertThat(SYSTEM.kubectl("logs", "-l", "app.kubernetes.io/component=operator", "--tail=-1")
                                    .attempt()
                                    .output())
                            .contains("set the chart value store.node"));
            assertThat(SYSTEM.get(RECORD, ".data")).isEmpty();

            Release.upgrade("store: {node: " + home + "}");
            SYSTEM.awaitValue(RECORD, ".data.node", home);
            restartNodePods(); // sooner than the kubelet would try their mounts again
            Kube.eventually(() -> assertThat(SYSTEM.get(
                            "pod/" + Release.nodePod(home), ".status.containerStatuses[*]..terminated.message"))
                    .contains("will not start an empty one"));
            assertThat(space.kube().shell("host", "ls /data")).doesNotContain("store");

            space.kube().shell("host", "mv /data/elsewhere /data/store");
            SYSTEM.delete("pod/" + Release.nodePod(home));
            Release.awaitReady();
            assertThat(SYSTEM.get(RECORD, ".data.id")).isEqualTo(id);
            space.pod("ledger", Release.awayNode());
            assertThat(space.checksum("ledger", "/data/file")).isEqualTo(written);
        }
    }

    private static void restartNodePods() {
        SYSTEM.delete("pods", "-l", "app.kubernetes.io/component=node");
    }
}
