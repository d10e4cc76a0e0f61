package io.spirula.csi.controller;

import com.google.protobuf.Timestamp;
import io.grpc.stub.StreamObserver;
import io.spirula.csi.call.Fault;
import io.spirula.csi.call.VolumeLocks;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.journal.Kind;
import io.spirula.csi.mirror.MirroredVolume;
import io.spirula.csi.placement.ClusterResolver;
import io.spirula.csi.placement.HandleResolver;
import io.spirula.csi.request.Fields;
import io.spirula.csi.request.Handle;
import io.spirula.csi.request.ReplicationParameters;
import io.spirula.csi.server.CallRunner;
import io.spirula.proto.addons.replication.ControllerGrpc;
import io.spirula.proto.addons.replication.DemoteVolumeRequest;
import io.spirula.proto.addons.replication.DemoteVolumeResponse;
import io.spirula.proto.addons.replication.DisableVolumeReplicationRequest;
import io.spirula.proto.addons.replication.DisableVolumeReplicationResponse;
import io.spirula.proto.addons.replication.EnableVolumeReplicationRequest;
import io.spirula.proto.addons.replication.EnableVolumeReplicationResponse;
import io.spirula.proto.addons.replication.GetVolumeReplicationInfoRequest;
import io.spirula.proto.addons.replication.GetVolumeReplicationInfoResponse;
import io.spirula.proto.addons.replication.PromoteVolumeRequest;
import io.spirula.proto.addons.replication.PromoteVolumeResponse;
import io.spirula.proto.addons.replication.ReplicationSource;
import io.spirula.proto.addons.replication.ResyncVolumeRequest;
import io.spirula.proto.addons.replication.ResyncVolumeResponse;
import io.spirula.rbd.mirror.MirrorInfo;
import io.spirula.rbd.mirror.MirrorStatus;
import java.time.Instant;
import java.util.Map;
import java.util.function.Function;

/** csi-addons' Replication, for single volumes. */
final class ReplicationService extends ControllerGrpc.ControllerImplBase {
    private final CallRunner calls;
    private final VolumeLocks locks;
    private final HandleResolver handles;
    private final UnforcedPromotions unforced;

    ReplicationService(CallRunner calls, VolumeLocks locks, HandleResolver handles) {
        this.calls = calls;
        this.locks = locks;
        this.handles = handles;
        unforced = new UnforcedPromotions(handles.clusters().clock());
    }

    @Override
    public void enableVolumeReplication(
            EnableVolumeReplicationRequest request, StreamObserver<EnableVolumeReplicationResponse> caller) {
        calls.run("EnableVolumeReplication", caller, () -> {
            var settings = ReplicationParameters.parse(request.getParametersMap());
            return locked(
                    handle(request.getVolumeId(), request.getReplicationSource()), request.getSecretsMap(), entry -> {
                        MirroredVolume.of(entry).enable(settings);
                        return EnableVolumeReplicationResponse.getDefaultInstance();
                    });
        });
    }

    @Override
    public void disableVolumeReplication(
            DisableVolumeReplicationRequest request, StreamObserver<DisableVolumeReplicationResponse> caller) {
        calls.run("DisableVolumeReplication", caller, () -> {
            Handle handle = handle(request.getVolumeId(), request.getReplicationSource());
            try (var _ = locks.lock(Kind.VOLUME.subject(handle.uuid()))) {
                // Ending mirroring sends the copies to the trash, so the handle is resolved as cautiously as for a
                // deletion.
                return handles.forDeletion().use(Kind.VOLUME, handle, request.getSecretsMap(), entry -> {
                    entry.ifPresent(
                            known -> known.findImage().ifPresent(image -> new MirroredVolume(known, image).disable()));
                    return DisableVolumeReplicationResponse.getDefaultInstance();
                });
            }
        });
    }

    @Override
    public void promoteVolume(PromoteVolumeRequest request, StreamObserver<PromoteVolumeResponse> caller) {
        calls.run("PromoteVolume", caller, () -> {
            Handle handle = handle(request.getVolumeId(), request.getReplicationSource());
            var settings = ReplicationParameters.parse(request.getParametersMap());
            return locked(handle, request.getSecretsMap(), entry -> {
                boolean awayFromHome = handles.clusters().ids().contains(handle.clusterId())
                        && !handle.clusterId().equals(entry.journal().cluster().id());
                var volume = MirroredVolume.of(
                        awayFromHome ? new ClusterResolver(handles.clusters()).adopt(entry, handle) : entry);
                if (request.getForce()) {
                    volume.promote(true);
                } else {
                    unforced.promote(volume);
                }
                if (settings.mode() == volume.info().mode()) {
                    volume.enable(settings);
                }
                return PromoteVolumeResponse.getDefaultInstance();
            });
        });
    }

    @Override
    public void demoteVolume(DemoteVolumeRequest request, StreamObserver<DemoteVolumeResponse> caller) {
        calls.run(
                "DemoteVolume",
                caller,
                () -> locked(
                        handle(request.getVolumeId(), request.getReplicationSource()),
                        request.getSecretsMap(),
                        entry -> {
                            entry.findImage().ifPresent(image -> new MirroredVolume(entry, image).demote());
                            return DemoteVolumeResponse.getDefaultInstance();
                        }));
    }

    /**
     * csi-addons calls this routinely on every secondary. So it resyncs only if {@code force} is set and there is a
     * split brain.
     */
    @Override
    public void resyncVolume(ResyncVolumeRequest request, StreamObserver<ResyncVolumeResponse> caller) {
        calls.run(
                "ResyncVolume",
                caller,
                () -> locked(
                        handle(request.getVolumeId(), request.getReplicationSource()),
                        request.getSecretsMap(),
                        entry -> {
                            boolean ready = entry.findImage() // a resync leaves a moment with no image
                                    .map(image -> resync(new MirroredVolume(entry, image), request.getForce()))
                                    .orElse(false);
                            return ResyncVolumeResponse.newBuilder()
                                    .setReady(ready)
                                    .build();
                        }));
    }

    @Override
    public void getVolumeReplicationInfo(
            GetVolumeReplicationInfoRequest request, StreamObserver<GetVolumeReplicationInfoResponse> caller) {
        calls.run("GetVolumeReplicationInfo", caller, () -> {
            Handle handle = handle(request.getVolumeId(), request.getReplicationSource());
            Instant synced = handles.useVolume(
                    handle,
                    request.getSecretsMap(),
                    entry -> MirroredVolume.of(entry)
                            .progress()
                            .flatMap(MirrorStatus::lastSync)
                            .orElseThrow(() -> Fault.NOT_FOUND.because(entry.subject() + " has no complete copy yet")));
            return GetVolumeReplicationInfoResponse.newBuilder()
                    .setLastSyncTime(Timestamp.newBuilder()
                            .setSeconds(synced.getEpochSecond())
                            .setNanos(synced.getNano()))
                    .build();
        });
    }

    private static boolean resync(MirroredVolume volume, boolean force) {
        if (volume.info().role() == MirrorInfo.Role.PRIMARY) {
            throw Fault.NOT_READY.because(volume.entry().subject() + " is primary; demote it first");
        }
        MirrorStatus status = volume.mirror().status();
        if (status.isSplitBrain() && force) {
            volume.mirror().requestResync();
        }
        boolean awaitsPromotion =
                volume.info().role() == MirrorInfo.Role.DEMOTED && status.state() != MirrorStatus.State.ERROR;
        return !status.isSplitBrain() && (awaitsPromotion || MirroredVolume.isFollowing(status));
    }

    private <T> T locked(Handle handle, Map<String, String> secrets, Function<Entry, T> work) {
        try (var _ = locks.lock(Kind.VOLUME.subject(handle.uuid()))) {
            return handles.useVolume(handle, secrets, work);
        }
    }

    private static Handle handle(String volumeId, ReplicationSource source) {
        if (source.hasVolumegroup()) {
            throw Fault.INVALID.because("volume groups cannot be replicated");
        }
        return Handle.of(
                "volume",
                Fields.required(
                        "volume_id", source.hasVolume() ? source.getVolume().getVolumeId() : volumeId));
    }
}
