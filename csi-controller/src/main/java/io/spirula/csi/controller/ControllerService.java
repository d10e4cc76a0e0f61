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
import java.util.EnumSet;
import java.util.List;
import java.util.Set;
import java.util.function.Predicate;

/** Wires the controller together, and hands each call to the class that serves it. */
public final class ControllerService extends ControllerGrpc.ControllerImplBase implements AutoCloseable {
    private static final Set<RPC.Type> CAPABILITIES =
            EnumSet.complementOf(EnumSet.of(RPC.Type.UNKNOWN, RPC.Type.UNRECOGNIZED));

    private final CallRunner calls;
    private final LockingResolver resolver;
    private final Flattener flattener;
    private final VolumeCalls volumes;
    private final PublishCalls publishing;
    private final SnapshotCalls snapshots;
    private final GroupSnapshotter groups;
    private final ReportCalls reports;
    private final SpaceGauges gauges;
    private final SpaceWarnings warnings;
    private final FailureReporter failures;
    private final List<PeriodicTask> tasks;

    /** Volumes are published only to the node ids that {@code isNode} accepts. */
    public ControllerService(Clusters clusters, Predicate<String> isNode, MeterRegistry meters) {
        this(clusters, isNode, meters, Flattener.SnapshotLimits.DEFAULT);
    }

    ControllerService(
            Clusters clusters, Predicate<String> isNode, MeterRegistry meters, Flattener.SnapshotLimits limits) {
        var locks = new VolumeLocks();
        var capacity = new Capacity(locks);
        calls = new CallRunner(meters);
        resolver = new LockingResolver(locks, new HandleResolver(clusters));
        failures = new FailureReporter(meters, clusters.clock());
        flattener = new Flattener(clusters, failures, limits);
        volumes = new VolumeCalls(
                resolver, new Provisioner(locks, flattener, capacity), new Volumes(flattener, capacity));
        publishing = new PublishCalls(resolver, isNode);
        var single = new Snapshotter(locks, flattener);
        groups = new GroupSnapshotter(locks, single);
        snapshots = new SnapshotCalls(resolver, single, groups);
        reports = new ReportCalls(resolver);
        gauges = new SpaceGauges(clusters, meters);
        var reaper = new TrashReaper(failures, meters);
        warnings = new SpaceWarnings(failures::tellClaim);
        tasks = List.of(
                new PeriodicTask(
                        SpaceWarnings.TASK,
                        clusters,
                        failures,
                        cluster -> warnings.run(cluster, cluster.clock().instant())),
                new PeriodicTask("measuring", clusters, failures, gauges),
                new PeriodicTask(
                        TrashReaper.TASK,
                        clusters,
                        failures,
                        cluster -> reaper.run(cluster, cluster.clock().instant())));
    }

    /** Starts to flatten deep clones, to purge deleted volumes and to measure the stores, in the background. */
    public ControllerService startBackgroundTasks(ControllerEvents events) {
        failures.tell(events);
        gauges.publish();
        tasks.forEach(PeriodicTask::start);
        flattener.start();
        return this;
    }

    /** This service, and the others of CSI that belong on its socket. */
    public List<BindableService> services() {
        return List.of(
                this,
                new GroupControllerService(calls, resolver, groups),
                new SnapshotMetadataService(calls, resolver.handles()));
    }

    /** The services of csi-addons, which share this service's locks on volumes. */
    public List<BindableService> addons() {
        return List.of(
                new ReclaimSpaceService(calls, resolver),
                new NetworkFenceService(calls, resolver.handles().clusters()),
                new ReplicationService(calls, resolver.locks(), resolver.handles()));
    }

    /** Makes the next round of space warnings look at every volume. */
    private <T> T sizeChanged(T response) {
        warnings.volumesChanged();
        return response;
    }

    @Override
    public void close() {
        tasks.forEach(PeriodicTask::close);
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
        calls.run("ListVolumes", caller, () -> reports.list(request));
    }

    @Override
    public void controllerGetVolume(
            ControllerGetVolumeRequest request, StreamObserver<ControllerGetVolumeResponse> caller) {
        calls.run("ControllerGetVolume", caller, () -> reports.get(request));
    }

    @Override
    public void controllerGetVolumeHealth(
            ControllerGetVolumeHealthRequest request, StreamObserver<ControllerGetVolumeHealthResponse> caller) {
        calls.run("ControllerGetVolumeHealth", caller, () -> reports.health(request));
    }

    @Override
    public void controllerListVolumeHealth(
            ControllerListVolumeHealthRequest request, StreamObserver<ControllerListVolumeHealthResponse> caller) {
        calls.run("ControllerListVolumeHealth", caller, () -> reports.listHealth(request));
    }

    @Override
    public void getCapacity(GetCapacityRequest request, StreamObserver<GetCapacityResponse> caller) {
        calls.run("GetCapacity", caller, () -> reports.capacity(request));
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
