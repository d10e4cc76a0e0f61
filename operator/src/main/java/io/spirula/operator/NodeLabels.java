package io.spirula.operator;

import io.fabric8.kubernetes.client.KubernetesClientBuilder;
import io.fabric8.kubernetes.client.KubernetesClientException;
import io.spirula.csi.call.Fault;
import java.util.Map;

/** Reads a Kubernetes node's labels, for a role that has no other use for the API. */
public final class NodeLabels {
    private NodeLabels() {}

    public static Map<String, String> of(String node) {
        try (var kubernetes = new KubernetesClientBuilder().build()) {
            return kubernetes.nodes().withName(node).require().getMetadata().getLabels();
        } catch (KubernetesClientException e) {
            throw Fault.NOT_READY.because("cannot read the labels of node " + node + ": " + e.getMessage(), e);
        }
    }
}
