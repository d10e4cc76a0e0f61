package io.spirula.csi.client;

import io.grpc.ManagedChannel;
import io.spirula.csi.server.CsiEndpoint;
import io.spirula.proto.csi.CapacityRange;
import io.spirula.proto.csi.ControllerExpandVolumeRequest;
import io.spirula.proto.csi.ControllerGrpc;
import io.spirula.proto.csi.ControllerPublishVolumeRequest;
import io.spirula.proto.csi.ControllerUnpublishVolumeRequest;
import io.spirula.proto.csi.CreateSnapshotRequest;
import io.spirula.proto.csi.CreateVolumeGroupSnapshotRequest;
import io.spirula.proto.csi.CreateVolumeRequest;
import io.spirula.proto.csi.DeleteSnapshotRequest;
import io.spirula.proto.csi.DeleteVolumeGroupSnapshotRequest;
import io.spirula.proto.csi.DeleteVolumeRequest;
import io.spirula.proto.csi.GroupControllerGrpc;
import io.spirula.proto.csi.IdentityGrpc;
import io.spirula.proto.csi.NodeGrpc;
import io.spirula.proto.csi.NodePublishVolumeRequest;
import io.spirula.proto.csi.NodeStageVolumeRequest;
import io.spirula.proto.csi.NodeUnpublishVolumeRequest;
import io.spirula.proto.csi.NodeUnstageVolumeRequest;
import io.spirula.proto.csi.Snapshot;
import io.spirula.proto.csi.SnapshotMetadataGrpc;
import io.spirula.proto.csi.Volume;
import io.spirula.proto.csi.VolumeCapability;
import io.spirula.proto.csi.VolumeCapability.AccessMode.Mode;
import io.spirula.proto.csi.VolumeGroupSnapshot;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Map;
import java.util.stream.Stream;

/** Blocking calls with a deadline. Copies share one connection. Failures are {@link StatusRuntimeException}s. */
public record CsiClient(
        ManagedChannel channel,
        Duration deadline,
        VolumeCapability capability,
        Map<String, String> parameters,
        Map<String, String> secrets)
        implements AutoCloseable {

    public static CsiClient connect(CsiEndpoint endpoint) {
        return new CsiClient(
                endpoint.connect(),
                Duration.ofMinutes(2),
                filesystem("ext4", Mode.SINGLE_NODE_WRITER),
                Map.of(),
                Map.of());
    }

    public static VolumeCapability filesystem(String type, Mode mode) {
        var capability = VolumeCapability.newBuilder();
        capability.getMountBuilder().setFsType(type);
        capability.getAccessModeBuilder().setMode(mode);
        return capability.build();
    }

    public static VolumeCapability block(Mode mode) {
        return filesystem("", mode).toBuilder()
                .setBlock(VolumeCapability.BlockVolume.getDefaultInstance())
                .build();
    }

    public CsiClient withDeadline(Duration limit) {
        return new CsiClient(channel, limit, capability, parameters, secrets);
    }

    public CsiClient with(VolumeCapability wanted) {
        return new CsiClient(channel, deadline, wanted, parameters, secrets);
    }

    /** Sets the StorageClass's parameters and Secret. */
    public CsiClient withClass(Map<String, String> classParameters, Map<String, String> classSecrets) {
        return new CsiClient(channel, deadline, capability, classParameters, classSecrets);
    }

    public IdentityGrpc.IdentityBlockingStub identity() {
        return IdentityGrpc.newBlockingStub(channel).withDeadlineAfter(deadline);
    }

    public ControllerGrpc.ControllerBlockingStub controller() {
        return ControllerGrpc.newBlockingStub(channel).withDeadlineAfter(deadline);
    }

    public GroupControllerGrpc.GroupControllerBlockingStub groupController() {
        return GroupControllerGrpc.newBlockingStub(channel).withDeadlineAfter(deadline);
    }

    public SnapshotMetadataGrpc.SnapshotMetadataBlockingStub snapshotMetadata() {
        return SnapshotMetadataGrpc.newBlockingStub(channel).withDeadlineAfter(deadline);
    }

    public NodeGrpc.NodeBlockingStub node() {
        return NodeGrpc.newBlockingStub(channel).withDeadlineAfter(deadline);
    }

    public CreateVolumeRequest.Builder createRequest(String name, long bytes) {
        return CreateVolumeRequest.newBuilder()
                .setName(name)
                .setCapacityRange(CapacityRange.newBuilder().setRequiredBytes(bytes))
                .addVolumeCapabilities(capability)
                .putAllParameters(parameters)
                .putAllSecrets(secrets);
    }

    public Volume create(CreateVolumeRequest.Builder request) {
        return controller().createVolume(request.build()).getVolume();
    }

    public Volume create(String name, long bytes) {
        return create(createRequest(name, bytes));
    }

    public Volume restore(String name, long bytes, Snapshot source) {
        var request = createRequest(name, bytes);
        request.getVolumeContentSourceBuilder().getSnapshotBuilder().setSnapshotId(source.getSnapshotId());
        return create(request);
    }

    public Volume cloneOf(String name, long bytes, Volume source) {
        var request = createRequest(name, bytes);
        request.getVolumeContentSourceBuilder().getVolumeBuilder().setVolumeId(source.getVolumeId());
        return create(request);
    }

    public long expand(Volume volume, long bytes) {
        var request = ControllerExpandVolumeRequest.newBuilder()
                .setVolumeId(volume.getVolumeId())
                .putAllSecrets(secrets);
        request.getCapacityRangeBuilder().setRequiredBytes(bytes);
        return controller().controllerExpandVolume(request.build()).getCapacityBytes();
    }

    public void delete(Volume volume) {
        controller()
                .deleteVolume(DeleteVolumeRequest.newBuilder()
                        .setVolumeId(volume.getVolumeId())
                        .putAllSecrets(secrets)
                        .build());
    }

    public Snapshot snapshot(String name, Volume source) {
        var request = CreateSnapshotRequest.newBuilder()
                .setName(name)
                .setSourceVolumeId(source.getVolumeId())
                .putAllSecrets(secrets);
        return controller().createSnapshot(request.build()).getSnapshot();
    }

    public void delete(Snapshot snapshot) {
        controller()
                .deleteSnapshot(DeleteSnapshotRequest.newBuilder()
                        .setSnapshotId(snapshot.getSnapshotId())
                        .putAllSecrets(secrets)
                        .build());
    }

    public VolumeGroupSnapshot snapshotTogether(String name, Volume... sources) {
        var request =
                CreateVolumeGroupSnapshotRequest.newBuilder().setName(name).putAllSecrets(secrets);
        Stream.of(sources).map(Volume::getVolumeId).forEach(request::addSourceVolumeIds);
        return groupController().createVolumeGroupSnapshot(request.build()).getGroupSnapshot();
    }

    public void delete(VolumeGroupSnapshot group) {
        var request = DeleteVolumeGroupSnapshotRequest.newBuilder()
                .setGroupSnapshotId(group.getGroupSnapshotId())
                .putAllSecrets(secrets);
        group.getSnapshotsList().forEach(member -> request.addSnapshotIds(member.getSnapshotId()));
        groupController().deleteVolumeGroupSnapshot(request.build());
    }

    public void attach(Volume volume, String nodeId) {
        controller()
                .controllerPublishVolume(ControllerPublishVolumeRequest.newBuilder()
                        .setVolumeId(volume.getVolumeId())
                        .setNodeId(nodeId)
                        .setVolumeCapability(capability)
                        .putAllVolumeContext(volume.getVolumeContextMap())
                        .putAllSecrets(secrets)
                        .build());
    }

    public void detach(Volume volume, String nodeId) {
        controller()
                .controllerUnpublishVolume(ControllerUnpublishVolumeRequest.newBuilder()
                        .setVolumeId(volume.getVolumeId())
                        .setNodeId(nodeId)
                        .putAllSecrets(secrets)
                        .build());
    }

    public void stage(Volume volume, Path staging) {
        node().nodeStageVolume(NodeStageVolumeRequest.newBuilder()
                .setVolumeId(volume.getVolumeId())
                .setStagingTargetPath(staging.toString())
                .setVolumeCapability(capability)
                .putAllVolumeContext(volume.getVolumeContextMap())
                .putAllSecrets(secrets)
                .build());
    }

    public void unstage(Volume volume, Path staging) {
        node().nodeUnstageVolume(NodeUnstageVolumeRequest.newBuilder()
                .setVolumeId(volume.getVolumeId())
                .setStagingTargetPath(staging.toString())
                .build());
    }

    public void publish(Volume volume, Path staging, Path target, boolean readOnly) {
        node().nodePublishVolume(NodePublishVolumeRequest.newBuilder()
                .setVolumeId(volume.getVolumeId())
                .setStagingTargetPath(staging.toString())
                .setTargetPath(target.toString())
                .setVolumeCapability(capability)
                .setReadonly(readOnly)
                .putAllVolumeContext(volume.getVolumeContextMap())
                .putAllSecrets(secrets)
                .build());
    }

    public void unpublish(Volume volume, Path target) {
        node().nodeUnpublishVolume(NodeUnpublishVolumeRequest.newBuilder()
                .setVolumeId(volume.getVolumeId())
                .setTargetPath(target.toString())
                .build());
    }

    @Override
    public void close() {
        channel.shutdownNow();
    }
}
