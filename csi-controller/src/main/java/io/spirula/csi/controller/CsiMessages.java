package io.spirula.csi.controller;

import com.google.protobuf.Timestamp;
import io.spirula.csi.call.Fault;
import io.spirula.csi.controller.volume.ContentSource;
import io.spirula.csi.controller.volume.StoredSnapshot;
import io.spirula.csi.controller.volume.StoredVolume;
import io.spirula.csi.controller.volume.VolumeSpec;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.journal.Kind;
import io.spirula.csi.request.Capability;
import io.spirula.csi.request.Fields;
import io.spirula.csi.request.Handle;
import io.spirula.csi.request.Parameters;
import io.spirula.csi.request.PoolSelection;
import io.spirula.csi.request.QosParameters;
import io.spirula.csi.request.SizeRange;
import io.spirula.csi.request.UserText;
import io.spirula.csi.request.VolumeParameters;
import io.spirula.csi.volume.AttachRecord;
import io.spirula.csi.volume.VolumeRecord;
import io.spirula.csi.volume.VolumeRecords;
import io.spirula.proto.csi.CreateVolumeRequest;
import io.spirula.proto.csi.Snapshot;
import io.spirula.proto.csi.Topology;
import io.spirula.proto.csi.TopologyRequirement;
import io.spirula.proto.csi.Volume;
import io.spirula.proto.csi.VolumeCapability;
import io.spirula.proto.csi.VolumeContentSource;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Stream;

/** Converts between the controller's values and CSI's messages. */
final class CsiMessages {
    private CsiMessages() {}

    static VolumeSpec volumeSpec(CreateVolumeRequest request) {
        String name = Fields.name("name", request.getName());
        List<Capability> capabilities = Capability.from(request.getVolumeCapabilitiesList());
        var parameters = VolumeParameters.parse(request.getParametersMap());
        return new VolumeSpec(
                name,
                SizeRange.from(request.getCapacityRange()),
                capabilities.stream().mapToLong(Capability::leastBytes).max().orElseThrow(),
                parameters,
                new QosParameters(Map.of())
                        .with(parameters.qos().plus(QosParameters.parse(request.getModifiableParametersMap()))),
                choices(parameters.placement(), request.getAccessibilityRequirements()),
                attachRecord(request.getParametersMap(), request.getVolumeCapabilitiesList()),
                request.hasVolumeContentSource()
                        ? Optional.of(source(request.getVolumeContentSource()))
                        : Optional.empty());
    }

    /** A volume that has failed over to this cluster is reported under its original handle, which its PV has. */
    static Volume volume(StoredVolume volume) {
        Entry entry = volume.entry();
        VolumeRecord record = entry.findImage()
                .map(image -> VolumeRecords.read(entry, image))
                .orElseGet(() -> VolumeRecords.read(entry, Map.of()));
        return volume(volume, ContentSource.of(entry), record.attach()).toBuilder()
                .setVolumeId(entry.get(Entry.ADOPTED_FROM).isPresent() ? record.handle() : entry.id())
                .build();
    }

    static Volume volume(StoredVolume volume, Optional<ContentSource> source, AttachRecord attach) {
        Entry entry = volume.entry();
        var message = Volume.newBuilder()
                .setVolumeId(entry.id())
                .setCapacityBytes(volume.sizeBytes())
                .putAllVolumeContext(attach.attributes())
                .putVolumeContext("imageName", entry.imageName());
        if (!attach.topology().isEmpty()) {
            message.addAccessibleTopologyBuilder().putAllSegments(attach.topology());
        }
        source.ifPresent(from -> {
            if (from.kind() == Kind.SNAPSHOT) {
                message.getContentSourceBuilder()
                        .getSnapshotBuilder()
                        .setSnapshotId(from.handle().toString());
            } else {
                message.getContentSourceBuilder()
                        .getVolumeBuilder()
                        .setVolumeId(from.handle().toString());
            }
        });
        return message.build();
    }

    static Snapshot snapshot(StoredSnapshot stored) {
        Instant createdAt = stored.snapshot().createdAt();
        return Snapshot.newBuilder()
                .setSnapshotId(stored.entry().handle().toString())
                .setSourceVolumeId(StoredSnapshot.volumeOf(stored.entry()).toString())
                .setSizeBytes(stored.sizeBytes())
                .setCreationTime(Timestamp.newBuilder()
                        .setSeconds(createdAt.getEpochSecond())
                        .setNanos(createdAt.getNano()))
                .setReadyToUse(true)
                .setGroupSnapshotId(stored.entry()
                        .get(Entry.GROUP)
                        .or(() -> stored.entry().get("csi.groupid"))
                        .orElse(""))
                .build();
    }

    /** A PV's attributes are those that ceph-csi writes. */
    private static AttachRecord attachRecord(Map<String, String> parameters, List<VolumeCapability> capabilities) {
        var attributes = UserText.clean(parameters);
        attributes.keySet().removeIf(key -> key.startsWith(Parameters.SIDECAR_PREFIX));
        attributes.remove("topologyConstrainedPools");
        VolumeCapability first = capabilities.getFirst();
        return new AttachRecord(
                attributes,
                Map.of(),
                first.hasBlock(),
                first.getMount().getFsType(),
                first.getMount().getMountFlagsList(),
                capabilities.stream().map(CsiMessages::accessMode).distinct().toList());
    }

    private static String accessMode(VolumeCapability capability) {
        return switch (capability.getAccessMode().getMode()) {
            case SINGLE_NODE_SINGLE_WRITER -> "ReadWriteOncePod";
            case MULTI_NODE_READER_ONLY, SINGLE_NODE_READER_ONLY -> "ReadOnlyMany";
            case MULTI_NODE_MULTI_WRITER, MULTI_NODE_SINGLE_WRITER -> "ReadWriteMany";
            default -> "ReadWriteOnce";
        };
    }

    private static List<PoolSelection.Choice> choices(PoolSelection placement, TopologyRequirement requirement) {
        List<Map<String, String>> topologies = Stream.concat(
                        requirement.getPreferredList().stream(), requirement.getRequisiteList().stream())
                .map(Topology::getSegmentsMap)
                .toList();
        List<PoolSelection.Choice> choices = placement.suiting(topologies);
        if (choices.isEmpty()) {
            throw topologies.isEmpty()
                    ? Fault.INVALID.because(
                            "the class has topologyConstrainedPools and no pool, and the request names no topology")
                    : Fault.NO_ROOM.because(
                            "none of the topologyConstrainedPools serves " + Fields.quote(topologies.toString()));
        }
        return choices;
    }

    private static ContentSource source(VolumeContentSource source) {
        return switch (source.getTypeCase()) {
            case SNAPSHOT ->
                new ContentSource(
                        Kind.SNAPSHOT,
                        Handle.of(
                                "snapshot",
                                Fields.required(
                                        "snapshot_id", source.getSnapshot().getSnapshotId())));
            case VOLUME ->
                new ContentSource(
                        Kind.VOLUME,
                        Handle.of(
                                "volume",
                                Fields.required("volume_id", source.getVolume().getVolumeId())));
            case TYPE_NOT_SET ->
                throw Fault.INVALID.because("volume_content_source names neither a snapshot nor a volume");
        };
    }
}
