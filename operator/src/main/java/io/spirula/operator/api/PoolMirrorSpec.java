package io.spirula.operator.api;

import com.fasterxml.jackson.annotation.JsonInclude;
import com.fasterxml.jackson.annotation.JsonProperty;
import com.fasterxml.jackson.annotation.JsonPropertyDescription;
import io.fabric8.generator.annotation.Default;
import io.fabric8.generator.annotation.Pattern;
import io.fabric8.generator.annotation.ValidationRule;
import io.spirula.csi.request.Intervals;
import org.jspecify.annotations.Nullable;

@JsonInclude(JsonInclude.Include.NON_NULL)
@ValidationRule(
        value = "self.clusterID == oldSelf.clusterID && self.pool == oldSelf.pool"
                + " && self.direction == oldSelf.direction && self.mode == oldSelf.mode",
        message = "clusterID, pool, direction and mode cannot change")
@ValidationRule(
        value = "has(self.peer) != (self.direction == 'SendOnly')",
        message = "give a peer, or the direction SendOnly")
@ValidationRule(value = "!has(self.interval) || self.mode == 'Snapshot'", message = "interval needs the mode Snapshot")
@ValidationRule(
        value = "!has(self.journalPool) || self.mode == 'Journal'",
        message = "journalPool needs the mode Journal")
public record PoolMirrorSpec(
        @JsonPropertyDescription("A Ceph cluster of the chart's ceph.clusters, or `default` for the embedded store.")
        @Default("default")
        @Pattern(CLUSTER_ID)
        String clusterID,

        @JsonPropertyDescription("It has the same name on both sites.") @Default("rbd")
        String pool,

        @Nullable Peer peer,

        @JsonPropertyDescription("A site that receives pulls from its peer.") @Default("TwoWay")
        Direction direction,

        @JsonPropertyDescription("How the volumes that start here are mirrored.") @Default("Journal")
        Mode mode,

        @JsonPropertyDescription("Between mirror snapshots, such as 30s or 2h. Default: 1m.")
        @Pattern("^[1-9][0-9]{0,5}[smhd]$")
        @Nullable
        String interval,

        @JsonPropertyDescription("For the journals of the volumes that start here. Default: the pool itself.") @Nullable
        String journalPool,

        @JsonPropertyDescription("How long this site's trash keeps the copy of a deleted volume.")
        @Default("1d")
        @Pattern(Intervals.FORM)
        String deletionDelay) {

    private static final String CLUSTER_ID = "^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$";

    public enum Direction {
        @JsonProperty("TwoWay")
        TWO_WAY,
        @JsonProperty("ReceiveOnly")
        RECEIVE_ONLY,
        @JsonProperty("SendOnly")
        SEND_ONLY
    }

    public enum Mode {
        @JsonProperty("Journal")
        JOURNAL,
        @JsonProperty("Snapshot")
        SNAPSHOT
    }

    @JsonInclude(JsonInclude.Include.NON_NULL)
    @ValidationRule(value = "has(self.clusterID) != has(self.secretName)", message = "give clusterID or secretName")
    public record Peer(
            @JsonPropertyDescription("Another store of this install.") @Pattern(CLUSTER_ID) @Nullable
            String clusterID,

            @JsonPropertyDescription("A Secret in the operator's namespace, with a Ceph bootstrap token under `token`.")
            @Pattern("^[a-z0-9]([a-z0-9.-]{0,251}[a-z0-9])?$")
            @Nullable
            String secretName) {}
}
