package io.spirula.e2e.cluster;

import static io.spirula.e2e.cluster.Kube.SYSTEM;
import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** Its name puts it after the other tests of the shared install, since it leaves a node that has only just started. */
@ExclusiveClusterTest
@Tag(Provider.Lab.TAG)
class WorkerLossTest {
    private static final String OUT_OF_SERVICE = "node.kubernetes.io/out-of-service=nodeshutdown:NoExecute";

    @Test
    void aVolumeWhoseNodeIsKilledComesUpOnTheOtherWithItsFlushedData() {
        var lab = new Provider.Lab();
        String lost = Release.awayNode();
        try (var space = new Workspace()) {
            space.claim("ledger", "spirula", "");
            space.pod("ledger", lost);
            String flushed = space.fill("ledger", "/data/file");

            lab.node("stop", lost);
            try {
                // Kubernetes would say the same after 50 s.
                SYSTEM.kubectl(
                                "patch",
                                "node/" + lost,
                                "--subresource=status",
                                "-p",
                                "{\"status\": {\"conditions\": [{\"type\": \"Ready\", \"status\": \"Unknown\"}]}}")
                        .run();
                SYSTEM.kubectl("taint", "node", lost, OUT_OF_SERVICE).run();
                space.kube().awaitGone("pod/ledger");
                space.pod("ledger", Release.homeNode());

                assertThat(space.checksum("ledger", "/data/file")).isEqualTo(flushed);
                assertThat(Release.pods("controller"))
                        .anyMatch(pod -> Release.logs(pod).run().contains("fencing node " + lost));
            } finally {
                lab.node("start", lost);
                SYSTEM.kubectl("taint", "node", lost, OUT_OF_SERVICE + "-").attempt();
            }
            String later = space.fill("ledger", "/data/later");
            space.stopPods();
            space.pod("ledger", lost);
            assertThat(space.checksum("ledger", "/data/later")).isEqualTo(later);
        }
    }
}
