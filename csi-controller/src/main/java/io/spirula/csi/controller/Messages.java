package io.spirula.csi.controller;

import com.google.protobuf.Timestamp;
import io.spirula.csi.call.Fault;
import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.journal.Kind;
import io.spirula.csi.request.Capability;
import io.spirula.csi.request.Fields;
import io.spirula.csi.request.Handle;
import io.spirula.csi.request.Parameters;
import io.spirula.csi.request.SizeRange;
import io.spirula.csi.request.VolumeParameters;
import io.spirula.proto.csi.CreateVolumeRequest;
import io.spirula.proto.csi.Snapshot;
import io.spirula.proto.csi.Volume;
import io.spirula.proto.csi.VolumeContentSource;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;

/** Converts between the controller's values and CSI's messages. */
final class Messages {
    private Messages() {}

    static VolumeSpec volumeSpec(CreateVolumeRequest request) {
        String name = Fields.name("name", request.getName());
        List<Capability> capabilities = Capability.from(request.getVolumeCapabilitiesList());
        Parameters.refuseMutable(request.getModifiableParametersMap());
        return new VolumeSpec(
                name,
                SizeRange.from(request.getCapacityRange()),
                capabilities.stream().mapToLong(Capability::leastBytes).max().orElseThrow(),
                VolumeParameters.parse(request.getParametersMap()),
                request.hasVolumeContentSource()
                        ? Optional.of(source(request.getVolumeContentSource()))
                        : Optional.empty());
    }

    static Volume.Builder volume(StoredVolume volume, Optional<Source> source) {
        Entry entry = volume.entry();
        var message = Volume.newBuilder()
                .setVolumeId(entry.handle().toString())
                .setCapacityBytes(volume.sizeBytes())
                .putVolumeContext("imageName", entry.imageName());
        source.ifPresent(from -> {
            switch (from.kind()) {
                case SNAPSHOT ->
                    message.getContentSourceBuilder()
                            .getSnapshotBuilder()
                            .setSnapshotId(from.handle().toString());
                case VOLUME ->
                    message.getContentSourceBuilder()
                            .getVolumeBuilder()
                            .setVolumeId(from.handle().toString());
            }
        });
        return message;
    }

    /** A PV's attributes, as ceph-csi writes them. */
    static Map<String, String> context(Map<String, String> given, VolumeParameters parameters, Cluster cluster) {
        var context = new TreeMap<>(given);
        context.keySet().removeIf(key -> key.startsWith(Parameters.SIDECAR_PREFIX));
        context.putAll(Map.of("clusterID", cluster.id(), "pool", parameters.pool(), "journalPool", parameters.pool()));
        if (!cluster.radosNamespace().isEmpty()) {
            context.put("radosNamespace", cluster.radosNamespace());
        }
        return context;
    }

    static Snapshot snapshot(StoredSnapshot stored) {
        Instant createdAt = stored.snapshot().createdAt();
        return Snapshot.newBuilder()
                .setSnapshotId(stored.entry().handle().toString())
                .setSourceVolumeId(StoredSnapshot.volumeOf(stored.entry()).toString())
                .setSizeBytes(stored.snapshot().size())
                .setCreationTime(Timestamp.newBuilder()
                        .setSeconds(createdAt.getEpochSecond())
                        .setNanos(createdAt.getNano()))
                .setReadyToUse(true)
                .build();
    }

    private static Source source(VolumeContentSource source) {
        return switch (source.getTypeCase()) {
            case SNAPSHOT ->
                new Source(
                        Kind.SNAPSHOT,
                        Handle.of(
                                "snapshot",
                                Fields.required(
                                        "snapshot_id", source.getSnapshot().getSnapshotId())));
            case VOLUME ->
                new Source(
                        Kind.VOLUME,
                        Handle.of(
                                "volume",
                                Fields.required("volume_id", source.getVolume().getVolumeId())));
            case TYPE_NOT_SET ->
                throw Fault.INVALID.because("volume_content_source names neither a snapshot nor a volume");
        };
    }
}
