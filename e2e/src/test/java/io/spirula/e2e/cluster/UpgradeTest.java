package io.spirula.e2e.cluster;

import static io.spirula.e2e.cluster.Kube.SYSTEM;
import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.Test;

@ClusterTest
class UpgradeTest {
    @Test
    void dataOutlivesAnUpgradeAnUninstallAndAReinstall() {
        var pool = new BlockPool("lasting");
        pool.apply("storageClass: {}, deletionPolicy: DeleteIfEmpty", "Applied");
        try (var space = new Workspace()) {
            space.claim("ledger", "lasting", "");
            space.pod("ledger", Release.awayNode());
            String before = space.fill("ledger", "/data/before");
            String record = SYSTEM.get("configmap/spirula-store", ".data");
            var nodePods = Release.pods("node");
            var controllers = Release.pods("controller");

            Release.upgrade("image: {pullPolicy: Never}");
            Release.awaitReady();
            assertThat(Release.pods("controller")).doesNotContainAnyElementsOf(controllers);
            assertThat(Release.pods("node")).isEqualTo(nodePods);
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
}
