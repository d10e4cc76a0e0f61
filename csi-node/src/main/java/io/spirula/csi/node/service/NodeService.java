package io.spirula.csi.node.service;

import io.grpc.BindableService;
import io.grpc.stub.StreamObserver;
import io.micrometer.core.instrument.MeterRegistry;
import io.spirula.csi.call.Fault;
import io.spirula.csi.call.VolumeLocks;
import io.spirula.csi.crypt.Encryption;
import io.spirula.csi.journal.Kind;
import io.spirula.csi.node.host.FilesystemTools;
import io.spirula.csi.node.host.Host;
import io.spirula.csi.node.host.Mount;
import io.spirula.csi.node.host.Programs;
import io.spirula.csi.node.stage.AttachedVolumes;
import io.spirula.csi.node.stage.FailoverWatch;
import io.spirula.csi.node.stage.Freezer;
import io.spirula.csi.node.stage.KubeletPaths;
import io.spirula.csi.node.stage.OpenVolume;
import io.spirula.csi.node.stage.Publisher;
import io.spirula.csi.node.stage.StageSpec;
import io.spirula.csi.node.stage.Stager;
import io.spirula.csi.node.stage.StateDirectory;
import io.spirula.csi.node.stage.TrimWhenFull;
import io.spirula.csi.placement.Clusters;
import io.spirula.csi.placement.HandleResolver;
import io.spirula.csi.request.Capability;
import io.spirula.csi.request.EncryptionParameters;
import io.spirula.csi.request.Fields;
import io.spirula.csi.request.Handle;
import io.spirula.csi.request.Mounter;
import io.spirula.csi.request.SizeRange;
import io.spirula.csi.request.UserText;
import io.spirula.csi.server.CallRunner;
import io.spirula.proto.csi.NodeExpandVolumeRequest;
import io.spirula.proto.csi.NodeExpandVolumeResponse;
import io.spirula.proto.csi.NodeGetCapabilitiesRequest;
import io.spirula.proto.csi.NodeGetCapabilitiesResponse;
import io.spirula.proto.csi.NodeGetInfoRequest;
import io.spirula.proto.csi.NodeGetInfoResponse;
import io.spirula.proto.csi.NodeGetStorageHealthRequest;
import io.spirula.proto.csi.NodeGetStorageHealthResponse;
import io.spirula.proto.csi.NodeGetVolumeHealthRequest;
import io.spirula.proto.csi.NodeGetVolumeHealthResponse;
import io.spirula.proto.csi.NodeGetVolumeStatsRequest;
import io.spirula.proto.csi.NodeGetVolumeStatsResponse;
import io.spirula.proto.csi.NodeGrpc;
import io.spirula.proto.csi.NodePublishVolumeRequest;
import io.spirula.proto.csi.NodePublishVolumeResponse;
import io.spirula.proto.csi.NodeServiceCapability.RPC;
import io.spirula.proto.csi.NodeStageVolumeRequest;
import io.spirula.proto.csi.NodeStageVolumeResponse;
import io.spirula.proto.csi.NodeUnpublishVolumeRequest;
import io.spirula.proto.csi.NodeUnpublishVolumeResponse;
import io.spirula.proto.csi.NodeUnstageVolumeRequest;
import io.spirula.proto.csi.NodeUnstageVolumeResponse;
import io.spirula.proto.csi.Topology;
import io.spirula.proto.csi.VolumeCapability;
import io.spirula.proto.csi.VolumeUsage;
import io.spirula.rbd.internal.TimeLimit;
import io.spirula.rbd.store.Futures;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.Executor;
import java.util.function.BiConsumer;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Parses each request, locks its volume, and calls {@link Stager} or {@link Publisher}. */
public final class NodeService extends NodeGrpc.NodeImplBase implements AutoCloseable {
    private static final List<RPC.Type> CAPABILITIES = List.of(
            RPC.Type.STAGE_UNSTAGE_VOLUME,
            RPC.Type.GET_VOLUME_STATS,
            RPC.Type.EXPAND_VOLUME,
            RPC.Type.SINGLE_NODE_MULTI_WRITER,
            RPC.Type.GET_VOLUME_HEALTH,
            RPC.Type.GET_STORAGE_HEALTH);
    private static final Logger LOG = LoggerFactory.getLogger(NodeService.class);
    private static final Duration TIME_FOR_EACH_STEP_OF_STOPPING = Duration.ofSeconds(10);
    private static final String STAGING_PATH = "staging_target_path";
    private static final String TARGET_PATH = "target_path";

    private final NodeSettings settings;
    private final CallRunner calls;
    private final VolumeLocks locks = new VolumeLocks();
    private final KubeletPaths paths;
    private final StateDirectory state;
    private final Host host;
    private final AttachedVolumes volumes;
    private final Stager stager;
    private final Publisher publisher;
    private final NodeHealth health;
    private final FailoverWatch failovers;
    private final TrimWhenFull trims;

    /** Runs on this machine, and takes over the volumes that the previous process left staged. */
    public NodeService(NodeSettings settings, Clusters clusters, Programs programs, MeterRegistry meters) {
        this(settings, clusters, () -> new LinuxHost(settings, programs), meters);
    }

    /** Runs on the given host, which is opened only after the state directory has been locked. */
    public NodeService(NodeSettings settings, Clusters clusters, Supplier<Host> hostOpener, MeterRegistry meters) {
        this.settings = settings;
        state = StateDirectory.open(settings.stateDirectory());
        host = hostOpener.get();
        volumes = new AttachedVolumes(settings.nodeId(), state, clusters, host, meters);

        calls = new CallRunner(meters);
        paths = new KubeletPaths(settings.kubeletDirectory());
        stager = new Stager(volumes, paths, clusters.kms(), host);
        publisher = new Publisher(stager, volumes, host.mounts());
        health = new NodeHealth(stager, clusters);
        var freezer = new Freezer(stager, locks);
        volumes.onFreeze(freezer::freeze);
        volumes.resumeAll();

        freezer.thawWhatWasLeft(state.volumes());
        trims = new TrimWhenFull(stager, locks);
        failovers = new FailoverWatch(volumes, new HandleResolver(clusters));
    }

    /** The services for csi-addons' socket. */
    public List<BindableService> addons() {
        return List.of(new NodeReclaimSpaceService(calls, locks, stager));
    }

    /** Leaves the staged volumes to the next process. Their I/O goes on until all calls and syncs have ended. */
    @Override
    public void close() throws IOException {
        trims.close();
        try (state;
                host;
                failovers) {
            onEachVolume(volume -> {
                try (var _ = locks.waitAndLock(volume.spec().subject())) {
                    if (shouldSync(volume)) {
                        stager.sync(volume);
                    }
                }
            });
            onEachVolume(volumes::handOver);
        }
    }

    /**
     * In Kubernetes, only a volume that the next process cannot take over is synced. A sync that waits for the store
     * cannot be killed, so it would keep this pod from ending, and the next one from starting.
     */
    private boolean shouldSync(OpenVolume volume) {
        return settings.kubeletDirectory().isEmpty()
                || (volume.mounter() == Mounter.FUSE && !host.devices().hasFuseKeeper());
    }

    /** Runs a step on all volumes at once. A volume that fails or hangs is logged, and holds up no other. */
    private void onEachVolume(Consumer<OpenVolume> step) {
        Executor threads = task -> Thread.ofPlatform().name("stop").daemon().start(task);
        var steps = new LinkedHashMap<String, CompletableFuture<Optional<Boolean>>>();
        for (OpenVolume volume : volumes.all()) {
            var done = CompletableFuture.runAsync(() -> step.accept(volume), threads)
                    .thenApply(_ -> true);
            steps.put(volume.spec().subject(), TimeLimit.on(done, TIME_FOR_EACH_STEP_OF_STOPPING));
        }
        steps.forEach((subject, done) -> {
            try {
                if (done.join().isEmpty()) {
                    LOG.warn("while stopping {}: timed out", subject);
                }
            } catch (CompletionException e) {
                LOG.warn("while stopping {}: {}", subject, Futures.cause(e).toString());
            }
        });
    }

    @Override
    public void nodeGetCapabilities(
            NodeGetCapabilitiesRequest request, StreamObserver<NodeGetCapabilitiesResponse> caller) {
        var response = NodeGetCapabilitiesResponse.newBuilder();
        CAPABILITIES.forEach(
                type -> response.addCapabilitiesBuilder().getRpcBuilder().setType(type));
        CallRunner.answer(caller, response.build());
    }

    @Override
    public void nodeGetInfo(NodeGetInfoRequest request, StreamObserver<NodeGetInfoResponse> caller) {
        calls.run(
                "NodeGetInfo",
                caller,
                () -> NodeGetInfoResponse.newBuilder()
                        .setNodeId(settings.nodeId())
                        .setAccessibleTopology(Topology.newBuilder()
                                .putAllSegments(settings.topology().get()))
                        .build());
    }

    @Override
    public void nodeGetVolumeHealth(
            NodeGetVolumeHealthRequest request, StreamObserver<NodeGetVolumeHealthResponse> caller) {
        calls.run(
                "NodeGetVolumeHealth",
                caller,
                () -> NodeGetVolumeHealthResponse.newBuilder()
                        .setVolumeHealth(health.ofVolume(Fields.required("volume_id", request.getVolumeId())))
                        .build());
    }

    @Override
    public void nodeGetStorageHealth(
            NodeGetStorageHealthRequest request, StreamObserver<NodeGetStorageHealthResponse> caller) {
        calls.run("NodeGetStorageHealth", caller, () -> health.ofStores(request.getSecretsMap()));
    }

    @Override
    public void nodeStageVolume(NodeStageVolumeRequest request, StreamObserver<NodeStageVolumeResponse> caller) {
        calls.run("NodeStageVolume", caller, () -> {
            Fields.required(STAGING_PATH, request.getStagingTargetPath());
            StageSpec spec = stageSpec(
                    request.getVolumeId(),
                    request.getStagingTargetPath(),
                    request.getVolumeCapability(),
                    request.getPublishContextMap(),
                    request.getVolumeContextMap());
            try (var _ = lock(spec.uuid())) {
                stager.stage(spec, request.getSecretsMap());
            }
            return NodeStageVolumeResponse.getDefaultInstance();
        });
    }

    @Override
    public void nodeUnstageVolume(NodeUnstageVolumeRequest request, StreamObserver<NodeUnstageVolumeResponse> caller) {
        calls.run("NodeUnstageVolume", caller, () -> {
            undo(request.getVolumeId(), STAGING_PATH, request.getStagingTargetPath(), stager::unstage);
            return NodeUnstageVolumeResponse.getDefaultInstance();
        });
    }

    @Override
    public void nodePublishVolume(NodePublishVolumeRequest request, StreamObserver<NodePublishVolumeResponse> caller) {
        calls.run("NodePublishVolume", caller, () -> {
            Fields.required(TARGET_PATH, request.getTargetPath());
            StageSpec spec = stageSpec(
                    request.getVolumeId(),
                    request.getStagingTargetPath(),
                    request.getVolumeCapability(),
                    request.getPublishContextMap(),
                    request.getVolumeContextMap());
            Path target = paths.forMounting(TARGET_PATH, request.getTargetPath());
            if (target.equals(spec.path())) {
                throw Fault.INVALID.because(TARGET_PATH + " and " + STAGING_PATH + " must differ");
            }
            try (var _ = lock(spec.uuid())) {
                publisher.publish(spec, request.getSecretsMap(), target, request.getReadonly() || spec.readOnly());
            }
            return NodePublishVolumeResponse.getDefaultInstance();
        });
    }

    @Override
    public void nodeUnpublishVolume(
            NodeUnpublishVolumeRequest request, StreamObserver<NodeUnpublishVolumeResponse> caller) {
        calls.run("NodeUnpublishVolume", caller, () -> {
            undo(request.getVolumeId(), TARGET_PATH, request.getTargetPath(), publisher::unpublish);
            return NodeUnpublishVolumeResponse.getDefaultInstance();
        });
    }

    @Override
    public void nodeGetVolumeStats(
            NodeGetVolumeStatsRequest request, StreamObserver<NodeGetVolumeStatsResponse> caller) {
        calls.run("NodeGetVolumeStats", caller, () -> {
            UUID uuid = volumeAt(request.getVolumeId(), request.getVolumePath());
            Optional<Mount> filesystem = filesystemAt(uuid, request.getVolumePath());
            long deviceBytes = volumes.devices(uuid).getFirst().sizeBytes();
            var response = NodeGetVolumeStatsResponse.newBuilder();
            if (filesystem.isEmpty()) {
                response.addUsageBuilder().setUnit(VolumeUsage.Unit.BYTES).setTotal(deviceBytes);
                return response.build();
            }
            FilesystemTools.Space space =
                    host.filesystems().space(filesystem.get().point());
            response.addUsageBuilder()
                    .setUnit(VolumeUsage.Unit.BYTES)
                    .setTotal(space.totalBytes())
                    .setUsed(space.totalBytes() - space.freeBytes())
                    .setAvailable(space.availableBytes());
            response.addUsageBuilder()
                    .setUnit(VolumeUsage.Unit.INODES)
                    .setTotal(space.inodes())
                    .setUsed(space.inodes() - space.freeInodes())
                    .setAvailable(space.freeInodes());
            return response.build();
        });
    }

    @Override
    public void nodeExpandVolume(NodeExpandVolumeRequest request, StreamObserver<NodeExpandVolumeResponse> caller) {
        calls.run("NodeExpandVolume", caller, () -> {
            UUID uuid = volumeAt(request.getVolumeId(), request.getVolumePath());
            SizeRange wanted = SizeRange.from(request.getCapacityRange());
            try (var _ = lock(uuid)) {
                var _ = filesystemAt(uuid, request.getVolumePath());
                return NodeExpandVolumeResponse.newBuilder()
                        .setCapacityBytes(expand(served(uuid), wanted))
                        .build();
            }
        });
    }

    private long expand(OpenVolume volume, SizeRange wanted) {
        StageSpec spec = volume.spec();
        volume.refresh();
        long size = volume.device().size()
                - Encryption.addedBytes(volume.image().metadata().all());
        if (!wanted.contains(size)) {
            throw Fault.BAD_SIZE.because(
                    spec.subject() + " has " + size + " bytes, outside capacity_range; the controller grows it first");
        }
        stager.grow(volume);
        return size;
    }

    private StageSpec stageSpec(
            String id,
            String stagingPath,
            VolumeCapability wanted,
            Map<String, String> publishContext,
            Map<String, String> volumeContext) {
        Fields.required("volume_id", id);
        Capability capability = Capability.from(wanted);
        if (stagingPath.isEmpty()) {
            throw Fault.NOT_READY.because(STAGING_PATH + " is required: a volume is staged before it is published");
        }
        Path path = paths.forMounting(STAGING_PATH, stagingPath);
        boolean readOnly = capability.readOnly() || Boolean.parseBoolean(publishContext.get(Capability.READ_ONLY_KEY));
        var spec = new StageSpec(id, path, capability, readOnly, UserText.clean(volumeContext));
        // Bad parameters are refused before anything changes.
        var _ = List.of(spec.mkfsOptions(), spec.attachParameters(), EncryptionParameters.kmsId(spec.context()));
        return spec;
    }

    private void undo(String id, String field, String pathText, BiConsumer<UUID, Path> work) {
        Fields.required("volume_id", id);
        Path path =
                paths.find(field, pathText).orElseGet(() -> Path.of(pathText).normalize());
        UUID uuid = Handle.uuidOf(id);
        try (var _ = lock(uuid)) {
            work.accept(uuid, path);
        }
    }

    private static UUID volumeAt(String id, String pathText) {
        Fields.required("volume_path", pathText);
        return Handle.uuidOf(Fields.required("volume_id", id));
    }

    /** Empty for a raw block volume, which has nothing mounted at its staging path. Fails if the volume is not there. */
    private Optional<Mount> filesystemAt(UUID uuid, String pathText) {
        Optional<Path> path = pathText.startsWith("/") ? paths.find("volume_path", pathText) : Optional.empty();
        Optional<Mount> mount = path.flatMap(point -> stager.mountOf(uuid, point));
        if (mount.isEmpty()
                && stager.serving(uuid)
                        .filter(volume -> path.equals(Optional.of(volume.spec().path())))
                        .isEmpty()) {
            throw Fault.NOT_FOUND.because(Kind.VOLUME.subject(uuid) + " is not at " + Fields.quote(pathText));
        }
        return mount.filter(found -> !found.isDeviceNode());
    }

    private OpenVolume served(UUID uuid) {
        return stager.serving(uuid)
                .orElseThrow(() -> Fault.NOT_READY.because(
                        Kind.VOLUME.subject(uuid) + " has failed on this node; delete the pods that use it here"));
    }

    private VolumeLocks.Held lock(UUID uuid) {
        return trims.lock(uuid);
    }
}
