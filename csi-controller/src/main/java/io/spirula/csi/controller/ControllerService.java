package io.spirula.csi.controller;

import io.grpc.BindableService;
import io.grpc.stub.StreamObserver;
import io.micrometer.core.instrument.MeterRegistry;
import io.spirula.csi.call.VolumeLocks;
import io.spirula.csi.controller.background.ControllerEvents;
import io.spirula.csi.controller.background.FailureReporter;
import io.spirula.csi.controller.background.PeriodicTask;
import io.spirula.csi.controller.background.SpaceGauges;
import io.spirula.csi.controller.background.SpaceWarnings;
import io.spirula.csi.controller.image.Flattener;
import io.spirula.csi.controller.trash.TrashReaper;
import io.spirula.csi.controller.volume.Capacity;
import io.spirula.csi.controller.volume.GroupSnapshotter;
import io.spirula.csi.controller.volume.Provisioner;
import io.spirula.csi.controller.volume.Snapshotter;
import io.spirula.csi.controller.volume.Volumes;
import io.spirula.csi.placement.Clusters;
import io.spirula.csi.placement.HandleResolver;
import io.spirula.csi.server.CallRunner;
import io.spirula.proto.csi.ControllerExpandVolumeRequest;
import io.spirula.proto.csi.ControllerExpandVolumeResponse;
import io.spirula.proto.csi.ControllerGetCapabilitiesRequest;
import io.spirula.proto.csi.ControllerGetCapabilitiesResponse;
import io.spirula.proto.csi.ControllerGetVolumeHealthRequest;
import io.spirula.proto.csi.ControllerGetVolumeHealthResponse;
import io.spirula.proto.csi.ControllerGetVolumeRequest;
import io.spirula.proto.csi.ControllerGetVolumeResponse;
import io.spirula.proto.csi.ControllerGrpc;
import io.spirula.proto.csi.ControllerListVolumeHealthRequest;
import io.spirula.proto.csi.ControllerListVolumeHealthResponse;
import io.spirula.proto.csi.ControllerModifyVolumeRequest;
import io.spirula.proto.csi.ControllerModifyVolumeResponse;
import io.spirula.proto.csi.ControllerPublishVolumeRequest;
import io.spirula.proto.csi.ControllerPublishVolumeResponse;
import io.spirula.proto.csi.ControllerServiceCapability.RPC;
import io.spirula.proto.csi.ControllerUnpublishVolumeRequest;
import io.spirula.proto.csi.ControllerUnpublishVolumeResponse;
import io.spirula.proto.csi.CreateSnapshotRequest;
import io.spirula.proto.csi.CreateSnapshotResponse;
import io.spirula.proto.csi.CreateVolumeRequest;
import io.spirula.proto.csi.CreateVolumeResponse;
import io.spirula.proto.csi.DeleteSnapshotRequest;
import io.spirula.proto.csi.DeleteSnapshotResponse;
import io.spirula.proto.csi.DeleteVolumeRequest;
import io.spirula.proto.csi.DeleteVolumeResponse;
import io.spirula.proto.csi.GetCapacityRequest;
import io.spirula.proto.csi.GetCapacityResponse;
import io.spirula.proto.csi.GetSnapshotRequest;
import io.spirula.proto.csi.GetSnapshotResponse;
import io.spirula.proto.csi.ListSnapshotsRequest;
import io.spirula.proto.csi.ListSnapshotsResponse;
import io.spirula.proto.csi.ListVolumesRequest;
import io.spirula.proto.csi.ListVolumesResponse;
import io.spirula.proto.csi.ValidateVolumeCapabilitiesRequest;
import io.spirula.proto.csi.ValidateVolumeCapabilitiesResponse;
import java.time.Instant;
import java.util.EnumSet;
import java.util.List;
import java.util.Set;
import java.util.function.Predicate;

/** Puts the controller together, and hands each call to the class that serves it. */
public final class ControllerService extends ControllerGrpc.ControllerImplBase implements AutoCloseable {
    private static final Set<RPC.Type> CAPABILITIES =
            EnumSet.complementOf(EnumSet.of(RPC.Type.UNKNOWN, RPC.Type.UNRECOGNIZED));

    private final CallRunner calls;
    private final LockingResolver subjects;
    private final Flattener flattener;
    private final VolumeCalls volumes;
    private final PublishCalls publishing;
    private final SnapshotCalls snapshots;
    private final GroupSnapshotter groups;
    private final ReportCalls inventory;
    private final SpaceGauges gauges;
    private final SpaceWarnings warnings;
    private final FailureReporter troubles;
    private final List<PeriodicTask> chores;

    /** Volumes are published only to the node ids that {@code isNode} accepts. */
    public ControllerService(Clusters clusters, Predicate<String> isNode, MeterRegistry meters) {
        var claims = new VolumeLocks();
        var capacity = new Capacity(claims);
        calls = new CallRunner(meters);
        subjects = new LockingResolver(claims, new HandleResolver(clusters));
        troubles = new FailureReporter(meters);
        flattener = new Flattener(clusters, troubles);
        volumes = new VolumeCalls(
                subjects, new Provisioner(claims, flattener, capacity), new Volumes(flattener, capacity));
        publishing = new PublishCalls(subjects, isNode);
        var single = new Snapshotter(claims, flattener);
        groups = new GroupSnapshotter(claims, single);
        snapshots = new SnapshotCalls(subjects, single, groups);
        inventory = new ReportCalls(subjects);
        gauges = new SpaceGauges(clusters, meters);
        var reaper = new TrashReaper(troubles, meters);
        warnings = new SpaceWarnings(troubles::tellClaim);
        chores = List.of(
                new PeriodicTask(
                        SpaceWarnings.TASK, clusters, troubles, cluster -> warnings.run(cluster, Instant.now())),
                new PeriodicTask("measuring", clusters, troubles, gauges),
                new PeriodicTask(TrashReaper.TASK, clusters, troubles, cluster -> reaper.run(cluster, Instant.now())));
    }

    /** Starts to flatten deep clones, to purge deleted volumes and to measure the stores, in the background. */
    public ControllerService startChores(ControllerEvents events) {
        troubles.tell(events);
        gauges.publish();
        chores.forEach(PeriodicTask::start);
        flattener.start();
        return this;
    }

    /** This service, and the others of CSI that belong on its socket. */
    public List<BindableService> services() {
        return List.of(
                this,
                new GroupControllerService(calls, subjects, groups),
                new SnapshotMetadataService(calls, subjects.locator()));
    }

    /** The services of csi-addons, which share this one's claims on volumes. */
    public List<BindableService> addons() {
        return List.of(
                new ReclaimSpaceService(calls, subjects),
                new NetworkFenceService(calls, subjects.locator().clusters()),
                new ReplicationService(calls, subjects.claims(), subjects.locator()));
    }

    /** The next round of warnings looks at every volume. */
    private <T> T sizeChanged(T response) {
        warnings.volumesChanged();
        return response;
    }

    @Override
    public void close() {
        chores.forEach(PeriodicTask::close);
        flattener.close();
    }

    @Override
    public void controllerGetCapabilities(
            ControllerGetCapabilitiesRequest request, StreamObserver<ControllerGetCapabilitiesResponse> caller) {
        var response = ControllerGetCapabilitiesResponse.newBuilder();
        CAPABILITIES.forEach(
                type -> response.addCapabilitiesBuilder().getRpcBuilder().setType(type));
        CallRunner.answer(caller, response.build());
    }

    @Override
    public void createVolume(CreateVolumeRequest request, StreamObserver<CreateVolumeResponse> caller) {
        calls.run("CreateVolume", caller, () -> sizeChanged(volumes.create(request)));
    }

    @Override
    public void deleteVolume(DeleteVolumeRequest request, StreamObserver<DeleteVolumeResponse> caller) {
        calls.run("DeleteVolume", caller, () -> volumes.delete(request));
    }

    @Override
    public void controllerExpandVolume(
            ControllerExpandVolumeRequest request, StreamObserver<ControllerExpandVolumeResponse> caller) {
        calls.run("ControllerExpandVolume", caller, () -> sizeChanged(volumes.expand(request)));
    }

    @Override
    public void controllerModifyVolume(
            ControllerModifyVolumeRequest request, StreamObserver<ControllerModifyVolumeResponse> caller) {
        calls.run("ControllerModifyVolume", caller, () -> volumes.modify(request));
    }

    @Override
    public void validateVolumeCapabilities(
            ValidateVolumeCapabilitiesRequest request, StreamObserver<ValidateVolumeCapabilitiesResponse> caller) {
        calls.run("ValidateVolumeCapabilities", caller, () -> volumes.validate(request));
    }

    @Override
    public void controllerPublishVolume(
            ControllerPublishVolumeRequest request, StreamObserver<ControllerPublishVolumeResponse> caller) {
        calls.run("ControllerPublishVolume", caller, () -> publishing.publish(request));
    }

    @Override
    public void controllerUnpublishVolume(
            ControllerUnpublishVolumeRequest request, StreamObserver<ControllerUnpublishVolumeResponse> caller) {
        calls.run("ControllerUnpublishVolume", caller, () -> publishing.unpublish(request));
    }

    @Override
    public void listVolumes(ListVolumesRequest request, StreamObserver<ListVolumesResponse> caller) {
        calls.run("ListVolumes", caller, () -> inventory.list(request));
    }

    @Override
    public void controllerGetVolume(
            ControllerGetVolumeRequest request, StreamObserver<ControllerGetVolumeResponse> caller) {
        calls.run("ControllerGetVolume", caller, () -> inventory.get(request));
    }

    @Override
    public void controllerGetVolumeHealth(
            ControllerGetVolumeHealthRequest request, StreamObserver<ControllerGetVolumeHealthResponse> caller) {
        calls.run("ControllerGetVolumeHealth", caller, () -> inventory.health(request));
    }

    @Override
    public void controllerListVolumeHealth(
            ControllerListVolumeHealthRequest request, StreamObserver<ControllerListVolumeHealthResponse> caller) {
        calls.run("ControllerListVolumeHealth", caller, () -> inventory.listHealth(request));
    }

    @Override
    public void getCapacity(GetCapacityRequest request, StreamObserver<GetCapacityResponse> caller) {
        calls.run("GetCapacity", caller, () -> inventory.capacity(request));
    }

    @Override
    public void createSnapshot(CreateSnapshotRequest request, StreamObserver<CreateSnapshotResponse> caller) {
        calls.run("CreateSnapshot", caller, () -> snapshots.create(request));
    }

    @Override
    public void deleteSnapshot(DeleteSnapshotRequest request, StreamObserver<DeleteSnapshotResponse> caller) {
        calls.run("DeleteSnapshot", caller, () -> snapshots.delete(request));
    }

    @Override
    public void getSnapshot(GetSnapshotRequest request, StreamObserver<GetSnapshotResponse> caller) {
        calls.run("GetSnapshot", caller, () -> snapshots.get(request));
    }

    @Override
    public void listSnapshots(ListSnapshotsRequest request, StreamObserver<ListSnapshotsResponse> caller) {
        calls.run("ListSnapshots", caller, () -> snapshots.list(request));
    }
}
