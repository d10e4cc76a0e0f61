package io.spirula.csi.controller;

import io.grpc.stub.StreamObserver;
import io.spirula.csi.call.Fault;
import io.spirula.csi.controller.volume.GroupSnapshotter;
import io.spirula.csi.controller.volume.StoredSnapshot;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.journal.Kind;
import io.spirula.csi.placement.HandleResolver;
import io.spirula.csi.request.Fields;
import io.spirula.csi.request.Handle;
import io.spirula.csi.request.SnapshotParameters;
import io.spirula.csi.server.CallRunner;
import io.spirula.proto.csi.CreateVolumeGroupSnapshotRequest;
import io.spirula.proto.csi.CreateVolumeGroupSnapshotResponse;
import io.spirula.proto.csi.DeleteVolumeGroupSnapshotRequest;
import io.spirula.proto.csi.DeleteVolumeGroupSnapshotResponse;
import io.spirula.proto.csi.GetVolumeGroupSnapshotRequest;
import io.spirula.proto.csi.GetVolumeGroupSnapshotResponse;
import io.spirula.proto.csi.GroupControllerGetCapabilitiesRequest;
import io.spirula.proto.csi.GroupControllerGetCapabilitiesResponse;
import io.spirula.proto.csi.GroupControllerGrpc;
import io.spirula.proto.csi.GroupControllerServiceCapability;
import io.spirula.proto.csi.Snapshot;
import io.spirula.proto.csi.VolumeGroupSnapshot;
import java.util.List;
import java.util.Set;
import java.util.TreeMap;
import java.util.UUID;
import java.util.stream.Collectors;

/** The calls on group snapshots. */
final class GroupControllerService extends GroupControllerGrpc.GroupControllerImplBase {
    /** The writes of all members pause until the last has its snapshot. */
    private static final int MAX_MEMBERS = 100;

    private static final String ID = "group_snapshot_id";

    private final CallRunner calls;
    private final LockingResolver resolver;
    private final GroupSnapshotter groups;

    GroupControllerService(CallRunner calls, LockingResolver resolver, GroupSnapshotter groups) {
        this.calls = calls;
        this.resolver = resolver;
        this.groups = groups;
    }

    @Override
    public void groupControllerGetCapabilities(
            GroupControllerGetCapabilitiesRequest request,
            StreamObserver<GroupControllerGetCapabilitiesResponse> caller) {
        var response = GroupControllerGetCapabilitiesResponse.newBuilder();
        response.addCapabilitiesBuilder()
                .getRpcBuilder()
                .setType(GroupControllerServiceCapability.RPC.Type.CREATE_DELETE_GET_VOLUME_GROUP_SNAPSHOT);
        CallRunner.answer(caller, response.build());
    }

    @Override
    public void createVolumeGroupSnapshot(
            CreateVolumeGroupSnapshotRequest request, StreamObserver<CreateVolumeGroupSnapshotResponse> caller) {
        calls.run("CreateVolumeGroupSnapshot", caller, () -> {
            String name = Fields.name("name", request.getName());
            var parameters = SnapshotParameters.parseForGroup(request.getParametersMap());
            List<Handle> sources = sources(request.getSourceVolumeIdsList());
            try (var _ = resolver.locks().lock("group snapshot name " + Fields.quote(name))) {
                parameters
                        .clusterId()
                        .ifPresent(id -> sources.forEach(source -> resolver.requireIn(id, Kind.VOLUME, source)));
                VolumeGroupSnapshot group = resolver.clusters()
                        .use(
                                clusterOf(sources),
                                request.getSecretsMap(),
                                cluster -> message(groups.create(cluster, name, sources, parameters)));
                return CreateVolumeGroupSnapshotResponse.newBuilder()
                        .setGroupSnapshot(group)
                        .build();
            }
        });
    }

    @Override
    public void deleteVolumeGroupSnapshot(
            DeleteVolumeGroupSnapshotRequest request, StreamObserver<DeleteVolumeGroupSnapshotResponse> caller) {
        calls.run("DeleteVolumeGroupSnapshot", caller, () -> {
            resolver.delete(
                    Kind.GROUP_SNAPSHOT,
                    request.getGroupSnapshotId(),
                    request.getSecretsMap(),
                    group -> groups.delete(matching(group, request.getSnapshotIdsList())));
            return DeleteVolumeGroupSnapshotResponse.getDefaultInstance();
        });
    }

    @Override
    public void getVolumeGroupSnapshot(
            GetVolumeGroupSnapshotRequest request, StreamObserver<GetVolumeGroupSnapshotResponse> caller) {
        calls.run("GetVolumeGroupSnapshot", caller, () -> {
            Handle handle = Handle.of("group snapshot", Fields.required(ID, request.getGroupSnapshotId()));
            VolumeGroupSnapshot group = resolver.handles()
                    .use(
                            Kind.GROUP_SNAPSHOT,
                            handle,
                            request.getSecretsMap(),
                            entry -> entry.filter(Entry::isComplete)
                                    .map(found -> message(matching(found, request.getSnapshotIdsList())))
                                    .orElseThrow(() -> HandleResolver.missing(Kind.GROUP_SNAPSHOT, handle)));
            return GetVolumeGroupSnapshotResponse.newBuilder()
                    .setGroupSnapshot(group)
                    .build();
        });
    }

    private String clusterOf(List<Handle> sources) {
        List<String> ids = sources.stream()
                .map(source -> resolver.handles().clusterOf(Kind.VOLUME, source))
                .distinct()
                .toList();
        if (ids.size() > 1) {
            throw Fault.NOT_READY.because("the volumes of a group must be in one cluster, not in " + ids);
        }
        return ids.getFirst();
    }

    private static List<Handle> sources(List<String> ids) {
        if (ids.isEmpty() || ids.size() > MAX_MEMBERS) {
            throw Fault.INVALID.because(
                    "source_volume_ids must name 1 to " + MAX_MEMBERS + " volumes, not " + ids.size());
        }
        var sources = new TreeMap<UUID, Handle>();
        ids.stream().map(id -> Handle.of("volume", id)).forEach(handle -> sources.put(handle.uuid(), handle));
        return List.copyOf(sources.values());
    }

    /** A delete that was cut short has removed some members already. */
    private static Entry matching(Entry group, List<String> snapshotIds) {
        Set<UUID> given = snapshotIds.stream().map(Handle::uuidOf).collect(Collectors.toSet());
        if (!given.isEmpty()
                && (given.size() != GroupSnapshotter.size(group)
                        || !GroupSnapshotter.members(group).stream()
                                .map(Entry::uuid)
                                .allMatch(given::contains))) {
            throw Fault.INVALID.because("snapshot_ids are not the members of " + group.subject());
        }
        return group;
    }

    private static VolumeGroupSnapshot message(Entry group) {
        List<Snapshot> members = GroupSnapshotter.members(group).stream()
                .flatMap(entry -> StoredSnapshot.find(entry).stream())
                .map(CsiMessages::snapshot)
                .toList();
        if (members.isEmpty() || members.size() < GroupSnapshotter.size(group)) {
            throw Fault.NOT_FOUND.because(group.subject() + " has lost some of its snapshots");
        }
        return VolumeGroupSnapshot.newBuilder()
                .setGroupSnapshotId(group.handle().toString())
                .addAllSnapshots(members)
                .setCreationTime(members.getFirst().getCreationTime())
                .setReadyToUse(true)
                .build();
    }
}
