package io.spirula.operator.api;

import com.fasterxml.jackson.annotation.JsonClassDescription;
import io.fabric8.crd.generator.annotation.AdditionalPrinterColumn;
import io.fabric8.generator.annotation.ValidationRule;
import io.fabric8.kubernetes.api.model.Namespaced;
import io.fabric8.kubernetes.client.CustomResource;
import io.fabric8.kubernetes.model.annotation.Group;
import io.fabric8.kubernetes.model.annotation.Version;

/** The role of one claim's volume on one site. */
@Group("spirula.io")
@Version("v1alpha1")
@JsonClassDescription("Mirrors the volume of a claim in this namespace, and gives it a role on one site.")
@ValidationRule(value = "has(self.spec)", message = "spec is required")
@AdditionalPrinterColumn(name = "Claim", jsonPath = ".spec.claimName")
@AdditionalPrinterColumn(name = "Role", jsonPath = ".status.role")
@AdditionalPrinterColumn(name = "Ready", jsonPath = ".status.conditions[?(@.type=='Ready')].reason")
@AdditionalPrinterColumn(name = "Health", jsonPath = ".status.conditions[?(@.type=='Healthy')].reason")
@AdditionalPrinterColumn(name = "Lag", jsonPath = ".status.lagSeconds", type = AdditionalPrinterColumn.Type.INTEGER)
@AdditionalPrinterColumn(name = "Renewed", jsonPath = ".status.renewTime", type = AdditionalPrinterColumn.Type.DATE)
public final class VolumeMirror extends CustomResource<VolumeMirrorSpec, VolumeMirrorStatus> implements Namespaced {
    private static final long serialVersionUID = 1;
}
