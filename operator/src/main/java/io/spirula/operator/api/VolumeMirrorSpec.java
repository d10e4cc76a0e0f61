package io.spirula.operator.api;

import com.fasterxml.jackson.annotation.JsonInclude;
import com.fasterxml.jackson.annotation.JsonProperty;
import com.fasterxml.jackson.annotation.JsonPropertyDescription;
import io.fabric8.generator.annotation.Default;
import io.fabric8.generator.annotation.Pattern;
import io.fabric8.generator.annotation.Required;
import io.fabric8.generator.annotation.ValidationRule;
import io.spirula.csi.request.Intervals;
import org.jspecify.annotations.Nullable;

@JsonInclude(JsonInclude.Include.NON_NULL)
@ValidationRule(
        value = "self.claimName == oldSelf.claimName && self.poolMirror == oldSelf.poolMirror",
        message = "claimName and poolMirror cannot change")
@ValidationRule(value = "!self.force || self.role == 'Primary'", message = "force needs the role Primary")
@ValidationRule(value = "!has(self.resync) || self.role == 'Secondary'", message = "resync needs the role Secondary")
public record VolumeMirrorSpec(
        @JsonPropertyDescription("On a site that has only the copy, the operator creates this claim.")
        @Required
        @Pattern(NAME)
        String claimName,

        @JsonPropertyDescription("The site.") @Required @Pattern(NAME)
        String poolMirror,

        @Required Role role,

        @JsonPropertyDescription("Promotes without the peer's demotion, and so without writes that have not arrived.")
        @Default("false")
        boolean force,

        @JsonPropertyDescription("Set it to status.imageID to move that image to the trash and copy the primary anew.")
        @Nullable
        String resync,

        @JsonPropertyDescription("Creates this claim once, as a writable clone of the copy's last complete point.")
        @Pattern(NAME)
        @Nullable
        String drillClaim,

        @JsonPropertyDescription("The most lag that is healthy. Default: 1m, plus two intervals in snapshot mode.")
        @Pattern(Intervals.FORM)
        @Nullable
        String maxLag) {

    private static final String NAME = "^[a-z0-9]([a-z0-9.-]{0,251}[a-z0-9])?$";

    public enum Role {
        @JsonProperty("Primary")
        PRIMARY,
        @JsonProperty("Secondary")
        SECONDARY
    }
}
