package io.spirula.operator.api;

import com.fasterxml.jackson.annotation.JsonClassDescription;
import io.fabric8.crd.generator.annotation.AdditionalPrinterColumn;
import io.fabric8.generator.annotation.ValidationRule;
import io.fabric8.kubernetes.client.CustomResource;
import io.fabric8.kubernetes.model.annotation.Group;
import io.fabric8.kubernetes.model.annotation.Version;

/** A pool of the embedded store or of a Ceph cluster. It is cluster-scoped, like the StorageClass that it may own. */
@Group("spirula.io")
@Version("v1alpha1")
@JsonClassDescription("A pool for volumes, in the embedded store or in a Ceph cluster. It has the resource's name.")
@ValidationRule(value = "has(self.spec)", message = "spec is required; it may be {}")
@ValidationRule(value = "size(self.metadata.name) <= 63", message = "the name may have 63 characters at most")
@AdditionalPrinterColumn(name = "Cluster", jsonPath = ".spec.clusterID")
@AdditionalPrinterColumn(name = "Ready", jsonPath = ".status.conditions[?(@.type=='Ready')].status")
@AdditionalPrinterColumn(name = "Health", jsonPath = ".status.conditions[?(@.type=='Healthy')].reason")
@AdditionalPrinterColumn(name = "Used", jsonPath = ".status.used")
@AdditionalPrinterColumn(name = "Capacity", jsonPath = ".status.capacity")
@AdditionalPrinterColumn(name = "Images", jsonPath = ".status.images", type = AdditionalPrinterColumn.Type.INTEGER)
@AdditionalPrinterColumn(name = "Renewed", jsonPath = ".status.renewTime", type = AdditionalPrinterColumn.Type.DATE)
public final class BlockPool extends CustomResource<BlockPoolSpec, BlockPoolStatus> {
    private static final long serialVersionUID = 1;
}
