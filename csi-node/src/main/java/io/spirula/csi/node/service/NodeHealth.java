package io.spirula.csi.node.service;

import io.spirula.csi.call.CsiException;
import io.spirula.csi.call.Fault;
import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.journal.Kind;
import io.spirula.csi.node.host.Host;
import io.spirula.csi.node.host.KrbdImage;
import io.spirula.csi.node.host.Mount;
import io.spirula.csi.node.session.PermanentFailure;
import io.spirula.csi.node.stage.AttachedVolumes;
import io.spirula.csi.node.stage.OpenVolume;
import io.spirula.csi.node.stage.Stager;
import io.spirula.csi.placement.Clusters;
import io.spirula.csi.request.Handle;
import io.spirula.csi.request.Mounter;
import io.spirula.proto.csi.NodeGetStorageHealthResponse;
import io.spirula.proto.csi.StorageHealthErrorType;
import io.spirula.proto.csi.VolumeHealth;
import io.spirula.proto.csi.VolumeHealth.VolumeHealthEntry;
import io.spirula.proto.csi.VolumeHealthErrorType;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageLocks;
import io.spirula.rbd.internal.TimeLimit;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.StoreException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Function;
import java.util.function.Supplier;
import java.util.stream.Stream;

/** What is wrong with this node's volumes and stores. An answer waits only briefly for a store. */
final class NodeHealth {
    private static final Duration TIME_TO_ANSWER = Duration.ofSeconds(10);
    private static final Duration MEMORY_OF_ERRORS = Duration.ofMinutes(10);
    private static final String ADVICE = "; delete the pods that use it on this node";

    private final Stager stager;
    private final AttachedVolumes volumes;
    private final Clusters clusters;
    private final Host host;

    /** At most one probe of a store is in flight for each volume or cluster, however often the kubelet asks. */
    private final Map<String, CompletableFuture<Boolean>> probes = new ConcurrentHashMap<>();

    NodeHealth(Stager stager, Clusters clusters) {
        this.stager = stager;
        this.volumes = stager.volumes();
        this.clusters = clusters;
        this.host = stager.host();
    }

    VolumeHealth ofVolume(String volumeId) {
        UUID uuid = Handle.uuidOf(volumeId);
        var health = VolumeHealth.newBuilder().setVolumeId(volumeId);
        Optional<OpenVolume> volume = volumes.find(uuid);
        if (volume.isPresent()) {
            health.addAllHealthStatuses(problems(volume.get()).toList());
        } else if (volumes.devices(uuid).isEmpty()) {
            throw Fault.NOT_FOUND.because(Kind.VOLUME.subject(uuid) + " is not staged on this node");
        } else {
            health.addHealthStatuses(inaccessible("DeviceLost", "its device did not survive a restart" + ADVICE));
        }
        return health.build();
    }

    NodeGetStorageHealthResponse ofStores(Map<String, String> secrets) {
        Function<Cluster, Boolean> question =
                cluster -> !cluster.store().pools().isEmpty();
        var asked = new TreeMap<String, CompletableFuture<Boolean>>();
        for (String id : clusters.ids()) {
            asked.put(id, probe("cluster " + id, () -> {
                if (clusters.useUnattended(id, question).isEmpty() && !secrets.isEmpty()) {
                    var _ = clusters.use(id, secrets, question);
                }
            }));
        }
        var failures = new ArrayList<String>();
        asked.forEach((id, answer) -> failure(answer).ifPresent(why -> failures.add("cluster " + id + ": " + why)));
        var response = NodeGetStorageHealthResponse.newBuilder();
        if (!failures.isEmpty()) {
            // An entry cannot name its store, so "unreachable" is reported only if all of them are.
            response.addBackendHealthBuilder()
                    .setStatus(
                            failures.size() == asked.size()
                                    ? StorageHealthErrorType.STORAGE_UNREACHABLE
                                    : StorageHealthErrorType.STORAGE_DEGRADED)
                    .setReason("StoreUnreachable")
                    .setMessage(String.join("; ", failures));
        }
        return response.build();
    }

    private Stream<VolumeHealthEntry> problems(OpenVolume volume) {
        UUID uuid = volume.spec().uuid();
        Optional<String> silence = failure(probe(volume.spec().subject(), volume::confirm));
        if (volume.hasFailed()) {
            Throwable cause = volume.reconnecting().permanentFailure().orElseThrow();
            String reason = PermanentFailure.read(volumes.attachment(uuid))
                    .map(PermanentFailure::reason)
                    .orElse(Futures.is(cause, Errno.STALE) ? "Fenced" : "ImageLost");
            return Stream.of(inaccessible(reason, cause.getMessage() + ADVICE));
        }
        return Stream.of(
                        silence.map(why ->
                                        volume.reconnecting().reconnectError().orElse(why))
                                .or(() -> stall(volume))
                                .map(why -> inaccessible("IoStalled", "its I/O waits for the store: " + why)),
                        stager.mountOf(uuid, volume.spec().path())
                                .filter(Mount::hasFailed)
                                .map(_ -> inaccessible(
                                        "FilesystemReadOnly", "an error has stopped its filesystem" + ADVICE)),
                        volume.device()
                                .lastFailure()
                                .filter(io -> io.time()
                                        .plus(MEMORY_OF_ERRORS)
                                        .isAfter(host.clock().instant()))
                                .map(io -> degraded(
                                        "IoErrors", String.valueOf(io.cause().getMessage()))),
                        volumes.restartRisk(uuid).map(why -> degraded("CannotSurviveRestart", why)),
                        silence.isEmpty() && volume.mounter() == Mounter.KRBD
                                ? lostKrbdSession(volume).or(() -> ignoredByKrbd(volume))
                                : Optional.<VolumeHealthEntry>empty())
                .flatMap(Optional::stream);
    }

    private static Optional<String> stall(OpenVolume volume) {
        return Optional.of(volume.device().stalledFor())
                .filter(time -> time.compareTo(TIME_TO_ANSWER) > 0)
                .map(time -> "none has ended for " + time.toSeconds() + " s");
    }

    /**
     * Reports that krbd has lost its session, which this process cannot replace. The sign is that its watch on the
     * image has ended. A read-only mapping has no watch, so it cannot be checked.
     */
    private Optional<VolumeHealthEntry> lostKrbdSession(OpenVolume volume) {
        if (volume.spec().readOnly()) {
            return Optional.empty();
        }
        var locks = new ImageLocks(volume.store(), volume.record().image());
        return host.devices().devices(volumes.attachment(volume.spec().uuid())).stream()
                .findFirst()
                .map(device -> host.devices().krbdClient(device).id())
                .filter(client ->
                        locks.watchers().stream().noneMatch(watcher -> client.equals("client" + watcher.sessionId())))
                .map(_ -> inaccessible("KernelClientLost", "Ceph has blocklisted or lost krbd's session" + ADVICE));
    }

    /** Reports QoS limits or journaling that were turned on after krbd had mapped the image. */
    private static Optional<VolumeHealthEntry> ignoredByKrbd(OpenVolume volume) {
        Image image = volume.image();
        return image.header().has(Feature.JOURNALING) || KrbdImage.hasQos(image.metadata())
                ? Optional.of(
                        degraded("NeedsEngine", "krbd ignores the QoS limits or the journal that it now has" + ADVICE))
                : Optional.empty();
    }

    private CompletableFuture<Boolean> probe(String subject, Runnable question) {
        var fresh = new CompletableFuture<Boolean>();
        CompletableFuture<Boolean> running = probes.putIfAbsent(subject, fresh);
        if (running == null) {
            Supplier<Boolean> work = () -> {
                try {
                    question.run();
                    return true;
                } finally {
                    probes.remove(subject);
                }
            };
            var _ = fresh.completeAsync(
                    work, task -> Thread.ofPlatform().name("probe").daemon().start(task));
        }
        return TimeLimit.on(running == null ? fresh : running, TIME_TO_ANSWER).thenApply(Optional::isPresent);
    }

    private static Optional<String> failure(CompletableFuture<Boolean> probe) {
        try {
            return Futures.await(probe)
                    ? Optional.empty()
                    : Optional.of("no answer in " + TIME_TO_ANSWER.toSeconds() + " s");
        } catch (StoreException | CsiException e) {
            return Optional.of(String.valueOf(e.getMessage()));
        }
    }

    private static VolumeHealthEntry inaccessible(String reason, String message) {
        return entry(VolumeHealthErrorType.INACCESSIBLE, reason, message);
    }

    private static VolumeHealthEntry degraded(String reason, String message) {
        return entry(VolumeHealthErrorType.DEGRADED, reason, message);
    }

    private static VolumeHealthEntry entry(VolumeHealthErrorType status, String reason, String message) {
        return VolumeHealthEntry.newBuilder()
                .setStatus(status)
                .setReason(reason)
                .setMessage(message)
                .build();
    }
}
