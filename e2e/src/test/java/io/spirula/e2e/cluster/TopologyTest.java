package io.spirula.e2e.cluster;

import static io.spirula.e2e.cluster.Kube.SYSTEM;
import static org.assertj.core.api.Assertions.assertThat;

import java.util.Map;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** From a node's label, through the chart and the provisioner, to a pool. It needs two nodes. */
@ClusterTest
@Tag(Provider.Lab.TAG)
class TopologyTest {
    @Test
    void aClaimGoesToThePoolOfItsPodsZoneAndStaysInThatZone() {
        Map<String, String> nodes = Release.nodesByZone();
        nodes.keySet().forEach(zone -> new BlockPool(zone).apply("deletionPolicy: DeleteIfEmpty", "Applied"));
        SYSTEM.apply("""
                apiVersion: storage.k8s.io/v1
                kind: StorageClass
                metadata: {name: zoned}
                provisioner: rbd.spirula.io
                volumeBindingMode: WaitForFirstConsumer
                parameters:
                  topologyConstrainedPools: |
                    [{"poolName": "east", "domainSegments": [{"domainLabel": "zone", "value": "east"}]},
                     {"poolName": "west", "domainSegments": [{"domainLabel": "zone", "value": "west"}]}]
                """);

        try (var space = new Workspace()) {
            nodes.forEach((zone, node) -> {
                space.claim(zone, "zoned", "volumeMode: Block,");
                space.rawPod(zone, node);
            });
            for (String zone : nodes.keySet()) {
                space.kube().awaitPods(zone);
                String pv = "pv/" + space.kube().get("pvc/" + zone, ".spec.volumeName");
                assertThat(SYSTEM.get(pv, ".spec.csi.volumeAttributes.pool")).isEqualTo(zone);
                assertThat(SYSTEM.get(pv, ".spec.nodeAffinity..matchExpressions[*].values[*]"))
                        .isEqualTo(zone);
            }
        }
        SYSTEM.delete("storageclass/zoned", "blockpool/east", "blockpool/west");
    }
}
