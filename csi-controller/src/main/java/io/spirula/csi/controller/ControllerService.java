package io.spirula.csi.controller;

import io.grpc.BindableService;
import io.grpc.stub.StreamObserver;
import io.micrometer.core.instrument.MeterRegistry;
import io.spirula.csi.call.Calls;
import io.spirula.csi.call.Claims;
import io.spirula.csi.cluster.Clusters;
import io.spirula.csi.controller.chore.Chore;
import io.spirula.csi.controller.chore.Events;
import io.spirula.csi.controller.chore.SpaceGauges;
import io.spirula.csi.controller.chore.SpaceWarnings;
import io.spirula.csi.controller.chore.Troubles;
import io.spirula.csi.controller.lineage.Flattener;
import io.spirula.csi.controller.trash.Reaper;
import io.spirula.csi.controller.volume.Capacity;
import io.spirula.csi.controller.volume.GroupSnapshots;
import io.spirula.csi.controller.volume.Provisioner;
import io.spirula.csi.controller.volume.Snapshots;
import io.spirula.csi.controller.volume.Volumes;
import io.spirula.csi.journal.Locator;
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

    private final Calls calls;
    private final Subjects subjects;
    private final Flattener flattener;
    private final VolumeCalls volumes;
    private final Publishing publishing;
    private final SnapshotCalls snapshots;
    private final GroupSnapshots groups;
    private final Inventory inventory;
    private final SpaceGauges gauges;
    private final SpaceWarnings warnings;
    private final Troubles troubles;
    private final List<Chore> chores;

    /** Volumes are published only to the node ids that {@code isNode} accepts. */
    public ControllerService(Clusters clusters, Predicate<String> isNode, MeterRegistry meters) {
        var claims = new Claims();
        var capacity = new Capacity(claims);
        calls = new Calls(meters);
        subjects = new Subjects(claims, new Locator(clusters));
        troubles = new Troubles(meters);
        flattener = new Flattener(clusters, troubles);
        volumes = new VolumeCalls(
                subjects, new Provisioner(claims, flattener, capacity), new Volumes(flattener, capacity));
        publishing = new Publishing(subjects, isNode);
        var single = new Snapshots(claims, flattener);
        groups = new GroupSnapshots(claims, single);
        snapshots = new SnapshotCalls(subjects, single, groups);
        inventory = new Inventory(subjects);
        gauges = new SpaceGauges(clusters, meters);
        var reaper = new Reaper(troubles, meters);
        warnings = new SpaceWarnings(troubles::tellClaim);
        chores = List.of(
                new Chore(SpaceWarnings.TASK, clusters, troubles, cluster -> warnings.run(cluster, Instant.now())),
                new Chore("measuring", clusters, troubles, gauges),
                new Chore(Reaper.TASK, clusters, troubles, cluster -> reaper.run(cluster, Instant.now())));
    }

    /** Starts to flatten deep clones, to purge deleted volumes and to measure the stores, in the background. */
    public ControllerService startChores(Events events) {
        troubles.tell(events);
        gauges.publish();
        chores.forEach(Chore::start);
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
        chores.forEach(Chore::close);
        flattener.close();
    }

    @Override
    public void controllerGetCapabilities(
            ControllerGetCapabilitiesRequest request, StreamObserver<ControllerGetCapabilitiesResponse> caller) {
        var response = ControllerGetCapabilitiesResponse.newBuilder();
        CAPABILITIES.forEach(
                type -> response.addCapabilitiesBuilder().getRpcBuilder().setType(type));
        Calls.answer(caller, response.build());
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
