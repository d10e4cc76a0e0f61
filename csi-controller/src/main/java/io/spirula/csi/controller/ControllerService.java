package io.spirula.csi.controller;

import io.grpc.BindableService;
import io.grpc.stub.StreamObserver;
import io.micrometer.core.instrument.MeterRegistry;
import io.spirula.csi.call.Calls;
import io.spirula.csi.call.Claims;
import io.spirula.csi.call.CsiException;
import io.spirula.csi.call.Fault;
import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.cluster.Clusters;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.journal.Kind;
import io.spirula.csi.journal.Locator;
import io.spirula.csi.request.Capability;
import io.spirula.csi.request.Fields;
import io.spirula.csi.request.Handle;
import io.spirula.csi.request.Parameters;
import io.spirula.csi.request.SizeRange;
import io.spirula.csi.request.SnapshotParameters;
import io.spirula.csi.request.VolumeParameters;
import io.spirula.proto.csi.ControllerExpandVolumeRequest;
import io.spirula.proto.csi.ControllerExpandVolumeResponse;
import io.spirula.proto.csi.ControllerGetCapabilitiesRequest;
import io.spirula.proto.csi.ControllerGetCapabilitiesResponse;
import io.spirula.proto.csi.ControllerGrpc;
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
import io.spirula.proto.csi.ListSnapshotsRequest;
import io.spirula.proto.csi.ListSnapshotsResponse;
import io.spirula.proto.csi.ListVolumesRequest;
import io.spirula.proto.csi.ListVolumesResponse;
import io.spirula.proto.csi.ValidateVolumeCapabilitiesRequest;
import io.spirula.proto.csi.ValidateVolumeCapabilitiesResponse;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.UUID;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.function.Predicate;

/** Parses each request, claims its subject, and hands it on. */
public final class ControllerService extends ControllerGrpc.ControllerImplBase implements AutoCloseable {
    private static final List<RPC.Type> CAPABILITIES = List.of(
            RPC.Type.CREATE_DELETE_VOLUME,
            RPC.Type.PUBLISH_UNPUBLISH_VOLUME,
            RPC.Type.PUBLISH_READONLY,
            RPC.Type.LIST_VOLUMES,
            RPC.Type.GET_CAPACITY,
            RPC.Type.CREATE_DELETE_SNAPSHOT,
            RPC.Type.LIST_SNAPSHOTS,
            RPC.Type.CLONE_VOLUME,
            RPC.Type.EXPAND_VOLUME,
            RPC.Type.SINGLE_NODE_MULTI_WRITER);

    private final Clusters clusters;
    private final Predicate<String> isNode;
    private final Calls calls;
    private final Locator locator;
    private final Claims claims = new Claims();
    private final Flattener flattener;
    private final Volumes volumes;
    private final Snapshots snapshots;
    private final SpaceGauges gauges;
    private final Chore measuring;

    /** Volumes are published only to the node ids that {@code isNode} accepts. */
    public ControllerService(Clusters clusters, Predicate<String> isNode, MeterRegistry meters) {
        this.clusters = clusters;
        this.isNode = isNode;
        calls = new Calls(meters);
        locator = new Locator(clusters);
        flattener = new Flattener(clusters);
        volumes = new Volumes(flattener);
        snapshots = new Snapshots(claims, flattener);
        gauges = new SpaceGauges(clusters, meters);
        measuring = new Chore("measuring space", clusters, gauges);
    }

    /** Starts to flatten deep clones and to measure the stores, in the background. */
    public ControllerService startChores() {
        gauges.publish();
        measuring.start();
        flattener.start();
        return this;
    }

    /** The services of csi-addons, which share this one's claims on volumes. */
    public List<BindableService> addons(String driverName, String version) {
        return List.of(new AddonsIdentityService(driverName, version), new ReplicationService(calls, claims, locator));
    }

    @Override
    public void close() {
        measuring.close();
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
        calls.run("CreateVolume", caller, () -> {
            VolumeSpec wanted = Messages.volumeSpec(request);
            String clusterId = wanted.parameters().clusterId().orElse(Clusters.DEFAULT_ID);
            try (var _ = claims.claim("volume name " + Fields.quote(wanted.name()))) {
                wanted.source().ifPresent(from -> requireIn(clusterId, from.kind(), from.handle()));
                return clusters.use(clusterId, request.getSecretsMap(), cluster -> {
                    StoredVolume volume = new Provisioner(claims, flattener).create(cluster, wanted);
                    var context = Messages.context(request.getParametersMap(), wanted.parameters(), cluster);
                    return CreateVolumeResponse.newBuilder()
                            .setVolume(Messages.volume(volume, wanted.source()).putAllVolumeContext(context))
                            .build();
                });
            }
        });
    }

    @Override
    public void deleteVolume(DeleteVolumeRequest request, StreamObserver<DeleteVolumeResponse> caller) {
        calls.run("DeleteVolume", caller, () -> {
            ifExists(
                    locator.forDeletion(),
                    Kind.VOLUME,
                    request.getVolumeId(),
                    request.getSecretsMap(),
                    volumes::delete);
            return DeleteVolumeResponse.getDefaultInstance();
        });
    }

    @Override
    public void controllerPublishVolume(
            ControllerPublishVolumeRequest request, StreamObserver<ControllerPublishVolumeResponse> caller) {
        calls.run("ControllerPublishVolume", caller, () -> {
            String node = Fields.name("node_id", request.getNodeId());
            Capability capability = Capability.from(request.getVolumeCapability());
            boolean readOnly = request.getReadonly() || capability.readOnly();
            return withVolume(request.getVolumeId(), request.getSecretsMap(), volume -> {
                if (!isNode.test(node)) {
                    throw Fault.NOT_FOUND.because("node " + Fields.quote(node) + " does not exist");
                }
                volumes.publish(volume, node, capability, readOnly);
                return ControllerPublishVolumeResponse.newBuilder()
                        .putPublishContext(Capability.READ_ONLY_KEY, Boolean.toString(readOnly))
                        .build();
            });
        });
    }

    @Override
    public void controllerUnpublishVolume(
            ControllerUnpublishVolumeRequest request, StreamObserver<ControllerUnpublishVolumeResponse> caller) {
        calls.run("ControllerUnpublishVolume", caller, () -> {
            ifExists(
                    locator,
                    Kind.VOLUME,
                    request.getVolumeId(),
                    request.getSecretsMap(),
                    volume -> volumes.unpublish(volume, request.getNodeId()));
            return ControllerUnpublishVolumeResponse.getDefaultInstance();
        });
    }

    @Override
    public void controllerExpandVolume(
            ControllerExpandVolumeRequest request, StreamObserver<ControllerExpandVolumeResponse> caller) {
        calls.run("ControllerExpandVolume", caller, () -> {
            if (!request.hasCapacityRange()) {
                throw Fault.INVALID.because("capacity_range is required");
            }
            if (request.hasVolumeCapability()) {
                var _ = Capability.from(request.getVolumeCapability());
            }
            SizeRange wanted = SizeRange.from(request.getCapacityRange());
            return ControllerExpandVolumeResponse.newBuilder()
                    .setCapacityBytes(withVolume(
                            request.getVolumeId(), request.getSecretsMap(), volume -> volumes.expand(volume, wanted)))
                    .setNodeExpansionRequired(true) // even a raw device has to be told
                    .build();
        });
    }

    @Override
    public void validateVolumeCapabilities(
            ValidateVolumeCapabilitiesRequest request, StreamObserver<ValidateVolumeCapabilitiesResponse> caller) {
        calls.run("ValidateVolumeCapabilities", caller, () -> {
            Fields.required("volume_id", request.getVolumeId());
            Capability.requireComplete(request.getVolumeCapabilitiesList());
            return locator.useVolume(Handle.of("volume", request.getVolumeId()), request.getSecretsMap(), volume -> {
                var _ = volume.image();
                var response = ValidateVolumeCapabilitiesResponse.newBuilder();
                objection(request, volume)
                        .ifPresentOrElse(
                                response::setMessage,
                                () -> response.getConfirmedBuilder()
                                        .addAllVolumeCapabilities(request.getVolumeCapabilitiesList())
                                        .putAllVolumeContext(request.getVolumeContextMap())
                                        .putAllParameters(request.getParametersMap()));
                return response.build();
            });
        });
    }

    @Override
    public void listVolumes(ListVolumesRequest request, StreamObserver<ListVolumesResponse> caller) {
        calls.run("ListVolumes", caller, () -> {
            var page = new Listing(clusters, Kind.VOLUME)
                    .page(request.getStartingToken(), request.getMaxEntries(), StoredVolume::find);
            var response = ListVolumesResponse.newBuilder().setNextToken(page.nextToken());
            page.items()
                    .forEach(volume ->
                            response.addEntriesBuilder().setVolume(Messages.volume(volume, Source.of(volume.entry()))));
            return response.build();
        });
    }

    @Override
    public void getCapacity(GetCapacityRequest request, StreamObserver<GetCapacityResponse> caller) {
        calls.run("GetCapacity", caller, () -> {
            var parameters = VolumeParameters.parse(request.getParametersMap());
            // Kubernetes' provisioner asks with an access mode of UNKNOWN.
            if (!request.getVolumeCapabilitiesList().stream().allMatch(Capability::couldBeServed)) {
                return GetCapacityResponse.getDefaultInstance();
            }
            String clusterId = parameters.clusterId().orElse(Clusters.DEFAULT_ID);
            Function<Cluster, Long> available = cluster -> cluster.store()
                    .space(cluster.pool(parameters.dataPool().orElse(parameters.pool()))
                            .id())
                    .availableBytes();
            long bytes = clusters.useUnattended(clusterId, available)
                    .orElseGet(() -> clusters.use(clusterId, Map.of(), available));
            return GetCapacityResponse.newBuilder().setAvailableCapacity(bytes).build();
        });
    }

    @Override
    public void createSnapshot(CreateSnapshotRequest request, StreamObserver<CreateSnapshotResponse> caller) {
        calls.run("CreateSnapshot", caller, () -> {
            String name = Fields.name("name", request.getName());
            var parameters = SnapshotParameters.parse(request.getParametersMap());
            Handle source = Handle.of("volume", Fields.required("source_volume_id", request.getSourceVolumeId()));
            try (var _ = claims.claim("snapshot name " + Fields.quote(name))) {
                parameters.clusterId().ifPresent(id -> requireIn(id, Kind.VOLUME, source));
                StoredSnapshot snapshot = clusters.use(
                        locator.clusterOf(Kind.VOLUME, source),
                        request.getSecretsMap(),
                        cluster -> snapshots.create(cluster, name, source, parameters));
                return CreateSnapshotResponse.newBuilder()
                        .setSnapshot(Messages.snapshot(snapshot))
                        .build();
            }
        });
    }

    @Override
    public void deleteSnapshot(DeleteSnapshotRequest request, StreamObserver<DeleteSnapshotResponse> caller) {
        calls.run("DeleteSnapshot", caller, () -> {
            ifExists(
                    locator.forDeletion(),
                    Kind.SNAPSHOT,
                    request.getSnapshotId(),
                    request.getSecretsMap(),
                    snapshots::delete);
            return DeleteSnapshotResponse.getDefaultInstance();
        });
    }

    @Override
    public void listSnapshots(ListSnapshotsRequest request, StreamObserver<ListSnapshotsResponse> caller) {
        calls.run("ListSnapshots", caller, () -> {
            Optional<UUID> volume = Handle.parse(request.getSourceVolumeId()).map(Handle::uuid);
            Function<Entry, Optional<StoredSnapshot>> view = entry -> entry.get(Entry.SOURCE_VOLUME)
                    .flatMap(Handle::parse)
                    .filter(source ->
                            request.getSourceVolumeId().isEmpty() || volume.equals(Optional.of(source.uuid())))
                    .flatMap(_ -> StoredSnapshot.find(entry));
            var response = ListSnapshotsResponse.newBuilder();
            if (request.getSnapshotId().isEmpty()) {
                var page = new Listing(clusters, Kind.SNAPSHOT)
                        .page(request.getStartingToken(), request.getMaxEntries(), view);
                page.items().forEach(found -> response.addEntriesBuilder().setSnapshot(Messages.snapshot(found)));
                return response.setNextToken(page.nextToken()).build();
            }
            Handle.parse(request.getSnapshotId())
                    .flatMap(handle ->
                            locator.use(Kind.SNAPSHOT, handle, request.getSecretsMap(), entry -> entry.flatMap(view)))
                    .ifPresent(found -> response.addEntriesBuilder()
                            .setSnapshot(Messages.snapshot(found).toBuilder().setSnapshotId(request.getSnapshotId())));
            return response.build();
        });
    }

    private <T> T withVolume(String id, Map<String, String> secrets, Function<Entry, T> work) {
        Handle handle = Handle.of("volume", Fields.required("volume_id", id));
        try (var _ = claims.claim(Kind.VOLUME.subject(handle.uuid()))) {
            return locator.useVolume(handle, secrets, work);
        }
    }

    /** For the calls that undo something, and so have nothing to do if it does not exist. */
    private void ifExists(Locator finder, Kind kind, String id, Map<String, String> secrets, Consumer<Entry> work) {
        Handle.parse(Fields.required(kind.noun() + "_id", id)).ifPresent(handle -> {
            try (var _ = claims.claim(kind.subject(handle.uuid()))) {
                var _ = finder.use(kind, handle, secrets, entry -> {
                    entry.ifPresent(work);
                    return entry;
                });
            }
        });
    }

    private void requireIn(String clusterId, Kind kind, Handle source) {
        if (!source.clusterId().equals(clusterId)
                && clusters.ids().contains(source.clusterId())
                && !locator.clusterOf(kind, source).equals(clusterId)) {
            throw Fault.INVALID.because("the source " + kind.noun() + " is in cluster '" + source.clusterId()
                    + "', but the class is for cluster " + Fields.quote(clusterId));
        }
    }

    private static Optional<String> objection(ValidateVolumeCapabilitiesRequest request, Entry volume) {
        try {
            var _ = Capability.from(request.getVolumeCapabilitiesList());
            Parameters.refuseMutable(request.getModifiableParametersMap());
            String wanted = VolumeParameters.parse(request.getParametersMap()).fingerprint();
            return volume.get(Entry.PARAMETERS)
                    .filter(made -> request.getParametersCount() > 0 && !made.equals(wanted))
                    .map(_ -> "the volume was made with other parameters");
        } catch (CsiException e) {
            return Optional.of(String.valueOf(e.getMessage()));
        }
    }
}
