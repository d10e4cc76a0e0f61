package io.spirula.e2e.cluster;

import static io.spirula.e2e.cluster.Kube.SYSTEM;
import static org.assertj.core.api.Assertions.assertThat;

import java.util.List;
import org.junit.jupiter.api.Test;

@ExclusiveClusterTest
class UpgradeTest {
    @Test
    void podsWriteOnThroughAnUpgradeAndDataOutlivesAReinstall() {
        var pool = new BlockPool("lasting");
        pool.apply("storageClass: {}, deletionPolicy: DeleteIfEmpty", "Applied");
        try (var space = new Workspace()) {
            space.claim("ledger", "lasting", "");
            space.pod("ledger", Release.awayNode());
            String before = space.fill("ledger", "/data/before");
            String record = SYSTEM.get("configmap/spirula-store", ".data");
            var nodePods = Release.pods("node");
            var controllers = Release.pods("controller");
            var keepers = Release.pods("keeper");
            space.claim("local", "spirula", "");
            space.pod("local", Release.homeNode());
            List<String> writers = List.of("ledger", "local");
            writers.forEach(pod -> startWriting(space.kube(), pod));

            Release.upgrade("{image: {pullPolicy: Never}, node: {topologyLabels: [kubernetes.io/hostname]}}");
            Release.awaitReady();
            assertThat(Release.pods("controller")).doesNotContainAnyElementsOf(controllers);
            assertThat(Release.pods("node")).doesNotContainAnyElementsOf(nodePods);
            assertThat(Release.pods("keeper")).isEqualTo(keepers);
            writers.forEach(pod -> assertNoWriteFailed(space.kube(), pod));
            Release.nodes()
                    .forEach(node -> SYSTEM.awaitValue(
                            "node/" + node, ".metadata.labels.topology\\.rbd\\.spirula\\.io/hostname", node));
            String after = space.fill("ledger", "/data/after");

            space.stopPods();
            Release.install(Release.uninstall());
            Release.awaitReady();
            space.pod("ledger", Release.homeNode());
            assertThat(space.checksum("ledger", "/data/before")).isEqualTo(before);
            assertThat(space.checksum("ledger", "/data/after")).isEqualTo(after);
            assertThat(SYSTEM.get("configmap/spirula-store", ".data")).isEqualTo(record);
            pool.awaitCondition("Ready", "Applied");
        }
        SYSTEM.delete(pool.object());
    }

    /** Appends numbered, timed lines durably, and stops for good at the first error. */
    private static void startWriting(Kube kube, String pod) {
        kube.awaitPods(pod);
        kube.shell(pod, """
                (n=0; until [ -e /tmp/stop ]; do
                  n=$((n + 1)); echo $n $(date +%s) >>/data/log; sync /data/log; sleep 0.2
                done; echo $n >/tmp/count) </dev/null >/tmp/errors 2>&1 &""");
    }

    private static void assertNoWriteFailed(Kube kube, String pod) {
        kube.shell(pod, "touch /tmp/stop");
        Kube.eventually(() -> assertThat(kube.shell(pod, "cat /tmp/errors /tmp/count 2>/dev/null || true"))
                .isNotEmpty());
        assertThat(kube.shell(pod, "cat /tmp/errors")).isEmpty();
        List<String[]> lines = kube.shell(pod, "dd if=/data/log bs=1M iflag=direct")
                .lines()
                .map(line -> line.split(" "))
                .toList();
        assertThat(lines)
                .hasSize(Integer.parseInt(kube.shell(pod, "cat /tmp/count")))
                .hasSizeGreaterThan(5);
        long pause = 0;
        for (int at = 1; at < lines.size(); at++) {
            assertThat(lines.get(at)[0]).isEqualTo("" + (at + 1));
            pause = Math.max(pause, Long.parseLong(lines.get(at)[1]) - Long.parseLong(lines.get(at - 1)[1]));
        }
        System.out.printf("upgrade, pod %s: %d writes, the longest pause was %d s%n", pod, lines.size(), pause);
    }
}
