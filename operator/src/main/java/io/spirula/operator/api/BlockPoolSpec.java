package io.spirula.operator.api;

import com.fasterxml.jackson.annotation.JsonInclude;
import com.fasterxml.jackson.annotation.JsonProperty;
import com.fasterxml.jackson.annotation.JsonPropertyDescription;
import io.fabric8.generator.annotation.Max;
import io.fabric8.generator.annotation.Min;
import io.fabric8.generator.annotation.Pattern;
import io.fabric8.generator.annotation.Required;
import io.fabric8.generator.annotation.ValidationRule;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** The schema sets no defaults, so that the embedded store can tell what was asked for from what was left out. */
@JsonInclude(JsonInclude.Include.NON_NULL)
@ValidationRule(
        value = "has(self.clusterID) == has(oldSelf.clusterID)"
                + " && (!has(self.clusterID) || self.clusterID == oldSelf.clusterID)",
        message = "clusterID cannot change")
@ValidationRule(
        value = "!has(self.clusterID) || has(self.erasureCoding) == has(oldSelf.erasureCoding)"
                + " && (!has(self.erasureCoding) || self.erasureCoding == oldSelf.erasureCoding)",
        message = "erasureCoding cannot change; make another pool")
public record BlockPoolSpec(
        @JsonPropertyDescription("A Ceph cluster of the chart's ceph.clusters. Default: the embedded store.")
        @Pattern("^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$")
        @Nullable
        String clusterID,

        @JsonPropertyDescription("Copies of each object; with erasure coding, of the metadata. Default on Ceph: 3.")
        @Min(1)
        @Max(10)
        @Nullable
        Integer replicas,

        @JsonPropertyDescription("Keeps the data in a second, erasure-coded pool, whose name ends in -data.") @Nullable
        ErasureCoding erasureCoding,

        @JsonPropertyDescription("The CRUSH type that holds at most one copy or chunk. Default on Ceph: host.")
        @Pattern("^[A-Za-z0-9_]{1,63}$")
        @Nullable
        String failureDomain,

        @JsonPropertyDescription("Uses only the OSDs of this class. Default: all.")
        @Pattern("^[A-Za-z0-9_-]{1,63}$")
        @Nullable
        String deviceClass,

        @Nullable PlacementGroups placementGroups,
        @Nullable Compression compression,
        @Nullable Limits quota,

        @JsonPropertyDescription("Keeps a StorageClass for the pool; {} gives one with the defaults.") @Nullable
        ClassTemplate storageClass,

        @JsonPropertyDescription("What deleting this resource does to the pool. Default: Retain.") @Nullable
        DeletionPolicy deletionPolicy) {

    public enum DeletionPolicy {
        @JsonProperty("Retain")
        RETAIN,
        @JsonProperty("DeleteIfEmpty")
        DELETE_IF_EMPTY
    }

    public record ErasureCoding(
            @Required @Min(2) @Max(32) int dataChunks,
            @Required @Min(1) @Max(8) int codingChunks) {}

    @JsonInclude(JsonInclude.Include.NON_NULL)
    @ValidationRule(value = "!has(self.count) || !self.autoscale", message = "count needs autoscale: false")
    public record PlacementGroups(
            @JsonPropertyDescription("Lets Ceph choose the count. It is on when placementGroups is left out.") @Required
            boolean autoscale,

            @JsonPropertyDescription("A fixed count for the pool that holds the data, best a power of two.")
            @Min(1)
            @Max(65536)
            @Nullable
            Integer count) {}

    @JsonInclude(JsonInclude.Include.NON_NULL)
    public record Compression(
            @JsonPropertyDescription("BlueStore's compression mode. Without compression, the OSDs' own setting holds.")
            @Required
            @Pattern("^(none|passive|aggressive|force)$")
            String mode,

            @Pattern("^(snappy|zlib|zstd|lz4)$") @Nullable String algorithm) {}

    @JsonInclude(JsonInclude.Include.NON_NULL)
    public record Limits(
            @JsonPropertyDescription("The most data that the pool may hold before replication, such as 500Gi.")
            @Pattern("^[0-9]{1,19}(\\.[0-9]{1,3})?([KMGTP]i|[kMGTP])?$")
            @Nullable
            String maxSize,

            @Min(0) @Nullable Long maxObjects) {}

    @JsonInclude(JsonInclude.Include.NON_NULL)
    public record ClassTemplate(
            @JsonPropertyDescription("Default: the pool's name.")
            @Pattern("^[a-z0-9]([a-z0-9.-]{0,251}[a-z0-9])?$")
            @Nullable
            String name,

            @JsonPropertyDescription("Default: ext4.") @Pattern("^(ext4|xfs)$") @Nullable
            String fsType,

            @JsonPropertyDescription("Default: Delete.") @Pattern("^(Delete|Retain)$") @Nullable
            String reclaimPolicy,

            @Nullable List<String> mountOptions,

            @JsonPropertyDescription("More StorageClass parameters. The operator sets clusterID, pool and dataPool.")
            @Nullable
            Map<String, String> parameters) {}
}
