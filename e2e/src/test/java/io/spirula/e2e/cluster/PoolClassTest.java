package io.spirula.e2e.cluster;

import static io.spirula.e2e.cluster.Kube.SYSTEM;
import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.Test;

@ClusterTest
class PoolClassTest {
    private static final String CLASS = "storageclass/classy";

    @Test
    void aPoolsClassIsKeptReplacedAndRemoved() {
        var pool = new BlockPool("classy");
        pool.apply("storageClass: {}", "Applied");
        SYSTEM.kubectl("annotate", CLASS, "note=kept").run();
        String uid = SYSTEM.get(CLASS, ".metadata.uid");
        pool.apply("storageClass: {}, quota: {maxSize: 1Gi}", "Applied");
        assertThat(pool.status("capacity")).isEqualTo("1Gi");
        assertThat(SYSTEM.get(CLASS, ".metadata.uid"))
                .as("an unchanged class is left alone")
                .isEqualTo(uid);

        pool.apply(
                "storageClass: {fsType: xfs, reclaimPolicy: Retain, mountOptions: [noatime], parameters: {objectSize: '65536'}}",
                "Applied");
        assertThat(SYSTEM.get(CLASS, ".reclaimPolicy} {.mountOptions[0]} {.metadata.annotations.note} {.parameters"))
                .isEqualTo(
                        "Retain noatime kept {\"csi.storage.k8s.io/fstype\":\"xfs\",\"objectSize\":\"65536\",\"pool\":\"classy\"}");
        SYSTEM.kubectl("delete", CLASS, "--wait=false").run();
        SYSTEM.awaitValue(CLASS, ".reclaimPolicy", "Retain");

        pool.apply("storageClass: {name: spirula}", "ClassNotOwned");
        pool.apply("storageClass: {parameters: {pool: other}}", "InvalidSpec");
        assertThat(pool.apply("replicas: 3, storageClass: {}", "NeedsCeph")).contains("replicas");
        assertThat(pool.applying("quota: {maxSize: lots}").refusal()).contains("spec.quota.maxSize");

        SYSTEM.delete(pool.object());
        assertThat(SYSTEM.get("storageclasses", ".items[*].metadata.name").split(" "))
                .contains("spirula")
                .doesNotContain("classy");
    }
}
