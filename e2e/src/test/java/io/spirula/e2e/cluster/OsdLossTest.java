package io.spirula.e2e.cluster;

import static io.spirula.e2e.cluster.Kube.SYSTEM;
import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

@ExclusiveClusterTest
@Tag(Provider.Lab.TAG)
class OsdLossTest {
    @Test
    void theStatusOfAnErasureCodedPoolFollowsAnOsd() {
        var pool = new BlockPool("watched");
        pool.apply("""
                clusterID: prod, placementGroups: {autoscale: false, count: 4}, failureDomain: osd,
                erasureCoding: {dataChunks: 2, codingChunks: 1}, deletionPolicy: DeleteIfEmpty""", "Applied");
        pool.awaitCondition("Healthy", "Healthy");

        Ceph.killOsd(2);
        try {
            pool.awaitCondition("Healthy", "Degraded");
            Kube.eventually(
                    () -> assertThat(pool.status("placementGroups.clean")).isEqualTo("0"));
            Kube.eventually(
                    () -> assertThat(pool.status("placementGroups.degraded")).isNotEqualTo("0"));
        } finally {
            Ceph.startOsd(2);
        }
        pool.awaitCondition("Healthy", "Healthy");
        Kube.eventually(() -> assertThat(
                        SYSTEM.kubectl("get", pool.object(), "--no-headers").run())
                .matches("watched +prod +[0-9.]+Gi +Healthy +True +0 .*"));
        SYSTEM.delete(pool.object());
    }
}
