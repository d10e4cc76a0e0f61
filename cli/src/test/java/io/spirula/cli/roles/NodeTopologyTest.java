package io.spirula.cli.roles;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class NodeTopologyTest {
    @Test
    void segmentsHaveCephCsisKeysAndTheNodesValues() {
        var topology = new NodeTopology("rbd.csi.ceph.com", "n", List.of("topology.kubernetes.io/zone", "rack=r1"));
        assertThat(topology.segments(node -> Map.of("topology.kubernetes.io/zone", "zone-of-" + node)))
                .isEqualTo(Map.of(
                        "topology.rbd.csi.ceph.com/zone", "zone-of-n",
                        "topology.rbd.csi.ceph.com/rack", "r1",
                        "topology.rbd.csi.ceph.com/served", "true"));
        assertThatThrownBy(() -> topology.segments(_ -> Map.of()))
                .hasMessageContaining("lacks the label topology.kubernetes.io/zone");
    }

    @ParameterizedTest
    @ValueSource(strings = {"", "zone=", "a/b/c", "zone=a b", "a/zone,b/zone", "served"})
    void malformedAndClashingLabelsAreRefused(String labels) {
        assertThatThrownBy(() -> new NodeTopology("d", "n", List.of(labels.split(",", -1))))
                .hasMessageStartingWith("--topology");
    }
}
