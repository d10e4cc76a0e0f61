package io.spirula.operator.api;

import com.fasterxml.jackson.annotation.JsonClassDescription;
import io.fabric8.crd.generator.annotation.AdditionalPrinterColumn;
import io.fabric8.generator.annotation.ValidationRule;
import io.fabric8.kubernetes.client.CustomResource;
import io.fabric8.kubernetes.model.annotation.Group;
import io.fabric8.kubernetes.model.annotation.Version;

/** One site's end of a mirror. It is cluster-scoped, because it gives access to a whole pool. */
@Group("spirula.io")
@Version("v1alpha1")
@JsonClassDescription("Enables mirroring on one pool of one store, and runs its mirror daemon.")
@ValidationRule(value = "has(self.spec)", message = "spec is required")
@AdditionalPrinterColumn(name = "Cluster", jsonPath = ".spec.clusterID")
@AdditionalPrinterColumn(name = "Ready", jsonPath = ".status.conditions[?(@.type=='Ready')].reason")
@AdditionalPrinterColumn(name = "Peer", jsonPath = ".status.conditions[?(@.type=='PeerReachable')].reason")
@AdditionalPrinterColumn(name = "Renewed", jsonPath = ".status.renewTime", type = AdditionalPrinterColumn.Type.DATE)
public final class PoolMirror extends CustomResource<PoolMirrorSpec, PoolMirrorStatus> {
    private static final long serialVersionUID = 1;
}
