package io.spirula.csi.node.stage;

import io.micrometer.core.instrument.MeterRegistry;
import io.spirula.csi.call.CallContext;
import io.spirula.csi.call.Fault;
import io.spirula.csi.fence.Holder;
import io.spirula.csi.journal.Kind;
import io.spirula.csi.node.attach.Attacher;
import io.spirula.csi.node.attach.Cryptsetup;
import io.spirula.csi.node.attach.KrbdDriver;
import io.spirula.csi.node.host.Attachment;
import io.spirula.csi.node.host.KernelDevice;
import io.spirula.csi.node.host.KrbdImage;
import io.spirula.csi.node.session.HistoryMarkFile;
import io.spirula.csi.node.session.ImageSession;
import io.spirula.csi.node.session.PermanentFailure;
import io.spirula.csi.node.session.ReconnectingImage;
import io.spirula.csi.placement.Clusters;
import io.spirula.csi.placement.HandleResolver;
import io.spirula.csi.request.Mounter;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.ObjectStore;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Function;
import java.util.stream.Stream;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The lower half of each volume's stack: from the image to a device in the kernel. The caller has claimed the volume. */
public final class AttachedVolumes {
    private static final Logger LOG = LoggerFactory.getLogger(AttachedVolumes.class);

    private final String nodeId;
    private final StateDirectory state;
    private final Clusters clusters;
    private final Attacher attacher;
    private final Cryptsetup luks;
    private final MeterRegistry meters;
    private final Map<UUID, OpenVolume> open = new ConcurrentHashMap<>();

    /** Volumes whose staging ran to its end, and whose devices are not being removed. */
    private final Set<UUID> complete = ConcurrentHashMap.newKeySet();

    private final Set<UUID> awaitedByAChild = ConcurrentHashMap.newKeySet();

    private volatile Function<StageSpec, Runnable> freezer = _ -> () -> {};

    public AttachedVolumes(
            String nodeId,
            StateDirectory state,
            Clusters clusters,
            Attacher attacher,
            Cryptsetup luks,
            MeterRegistry meters) {
        this.nodeId = nodeId;
        this.state = state;
        this.clusters = clusters;
        this.attacher = attacher;
        this.luks = luks;
        this.meters = meters;
    }

    /** The hook freezes a volume when a snapshot asks for that, and gives what thaws it. */
    public void onFreeze(Function<StageSpec, Runnable> hook) {
        freezer = hook;
    }

    /** Serves what a predecessor left. It waits for no store: each volume's I/O does. */
    public void resumeAll() {
        for (UUID uuid : state.volumes()) {
            try {
                StageRecord.read(state.slot(uuid)).ifPresent(this::resume);
            } catch (RuntimeException e) {
                LOG.error("{} cannot be resumed: {}", Kind.VOLUME.subject(uuid), e.getMessage());
            }
        }
    }

    /** What a predecessor staged, even if it could not be resumed. */
    Optional<StageSpec> recorded(UUID uuid) {
        return StageRecord.read(state.slot(uuid)).map(StageRecord::spec);
    }

    /** The volume, in whatever state, if this process has it. */
    public Optional<OpenVolume> find(UUID uuid) {
        return Optional.ofNullable(open.get(uuid));
    }

    public List<OpenVolume> all() {
        return List.copyOf(open.values());
    }

    /** The volume, if its staging was complete and its device still works. */
    Optional<OpenVolume> working(UUID uuid) {
        return find(uuid)
                .filter(volume -> complete.contains(uuid) && !volume.isLost() && attacher.isAttached(state.slot(uuid)));
    }

    /** The volume's devices, whether this process or a predecessor attached them. The one in use comes first. */
    public List<KernelDevice> devices(UUID uuid) {
        Attachment slot = state.slot(uuid);
        return Stream.concat(luks.devices(slot).stream(), attacher.devices(slot).stream())
                .toList();
    }

    KernelDevice device(UUID uuid, boolean readOnly) {
        Attachment slot = state.slot(uuid);
        return luks.device(slot, readOnly).orElseGet(() -> attacher.device(slot, readOnly));
    }

    public Attachment slot(UUID uuid) {
        return state.slot(uuid);
    }

    public Optional<String> fragility(UUID uuid) {
        return attacher.fragility(state.slot(uuid));
    }

    /** Chooses the path and opens the image. After a failure here or in {@link #attach}, {@link #detach} cleans up. */
    OpenVolume open(StageSpec spec, Map<String, String> secrets) {
        var locator = new HandleResolver(clusters);
        locator.admit(spec.volumeId(), spec.context(), secrets);
        Attachment slot = state.slot(spec.uuid());
        attacher.open(slot);
        OpenVolume volume = locator.useVolume(spec.handle(), secrets, entry -> {
            ObjectStore store = entry.journal().store();
            ImageRef ref = entry.image();
            Mounter mounter = choose(spec, new KrbdImage(store, ref, Optional.empty()));
            var holder = new Holder(nodeId, state.id(), UUID.randomUUID().toString(), mounter, spec.use(), "");
            var record = StageRecord.of(spec, holder, entry, secrets);
            CallContext.step("opening image " + entry.imageName());
            ImageSession first =
                    ImageSession.begin(store, ref, holder, entry.publications().keySet());
            ReconnectingImage held = hold(record, first.image().size());
            held.begin(freezable(spec, first));
            return new OpenVolume(record, held, slot, meters);
        });
        open.put(spec.uuid(), volume);
        return volume;
    }

    KernelDevice attach(OpenVolume volume) {
        StageSpec spec = volume.spec();
        Attachment slot = state.slot(spec.uuid());
        if (volume.mounter() != Mounter.KRBD) {
            return attacher.serve(slot, volume.mounter(), volume.device(), spec.hasReadOnlyDevice());
        }
        var image = new KrbdImage(
                volume.held().tenure().holders().store(), volume.record().image(), Optional.empty());
        KernelDevice device = attacher.map(
                slot, image, spec.readOnly(), spec.attachParameters().krbdOptions());
        volume.held().recordClient(KrbdDriver.describe(device, "client_addr"));
        return device;
    }

    /** From now on the volume outlives this process. */
    void complete(OpenVolume volume) {
        Attachment slot = state.slot(volume.spec().uuid());
        volume.record().write(slot);
        attacher.setPatience(slot, Attacher.RECONNECT_TIMEOUT);
        complete.add(volume.spec().uuid());
    }

    /** Wraps work in which a child process waits for the volume's I/O: see {@link Attacher#BRIEF_PATIENCE}. */
    void whileChildWaits(UUID uuid, Runnable work) {
        if (!complete.contains(uuid)) {
            work.run();
            return;
        }
        attacher.setPatience(state.slot(uuid), Attacher.SHORT_RECONNECT_TIMEOUT);
        awaitedByAChild.add(uuid);
        try {
            work.run();
        } finally {
            awaitedByAChild.remove(uuid);
            attacher.setPatience(state.slot(uuid), Attacher.RECONNECT_TIMEOUT);
        }
    }

    void grow(UUID uuid) {
        attacher.grow(state.slot(uuid));
        luks.grow(state.slot(uuid));
    }

    /** Returns only when the device, the lock and the record of this node are all gone. */
    void detach(UUID uuid) {
        boolean force = find(uuid)
                .filter(volume -> volume.spec().attachParameters().forceUnmap())
                .isPresent();
        if (!luks.devices(state.slot(uuid)).isEmpty()) {
            whileChildWaits(uuid, () -> luks.close(state.slot(uuid)));
        }
        complete.remove(uuid);
        find(uuid).ifPresent(OpenVolume::leaveSlot);
        attacher.detach(state.slot(uuid), force);
        // It stays listed while this waits for the store, so that a failover can end the wait.
        try (OpenVolume volume = open.get(uuid)) {
            if (volume != null) {
                volume.flush();
            }
        } finally {
            open.remove(uuid);
        }
    }

    /** Leaves the volume to a successor, if one can take over. */
    public void handOver(OpenVolume volume) {
        StageSpec spec = volume.spec();
        Duration patience =
                awaitedByAChild.contains(spec.uuid()) ? Attacher.SHORT_RECONNECT_TIMEOUT : Attacher.RECONNECT_TIMEOUT;
        if (complete.contains(spec.uuid()) && attacher.handOver(state.slot(spec.uuid()), patience)) {
            LOG.info("{} stays staged for the next node service", spec.subject());
            volume.held().pause();
        } else {
            LOG.warn("{} is still staged, and its I/O fails from now on", spec.subject());
            volume.close();
        }
    }

    private ReconnectingImage hold(StageRecord record, long size) {
        var seen = HistoryMarkFile.in(state.slot(record.spec().uuid()));
        return new ReconnectingImage(
                record.spec().subject(), size, () -> reopen(record, seen), Attacher.RECONNECT_TIMEOUT, seen);
    }

    /** Much can happen between two sessions that the image's own records do not show. */
    private ImageSession reopen(StageRecord record, HistoryMarkFile seen) {
        StageSpec spec = record.spec();
        Attachment slot = state.slot(spec.uuid());
        PermanentFailure.read(slot).ifPresent(loss -> {
            throw loss.failure();
        });
        return freezable(spec, record.resume(clusters, store -> {
            // In this order, since the first question waits for the store, and a promotion may come meanwhile.
            Optional<PermanentFailure> loss = seen.isReachedBy(store)
                    ? FailoverWatch.promotion(new HandleResolver(clusters), record)
                    : Optional.of(PermanentFailure.storeWentBack(spec.subject()));
            if (loss.isPresent()) {
                find(spec.uuid())
                        .filter(volume -> volume.record().equals(record))
                        .ifPresent(volume -> volume.lose(loss.get()));
                throw loss.get().failure();
            }
        }));
    }

    private ImageSession freezable(StageSpec spec, ImageSession tenure) {
        tenure.image().onFreeze(() -> freezer.apply(spec));
        return tenure;
    }

    private Mounter choose(StageSpec spec, KrbdImage image) {
        Optional<String> needsEngine = spec.needsScratch()
                ? Optional.of("a read-only filesystem needs a private place to replay its journal")
                : Optional.empty();
        Attacher.Choice choice = attacher.choose(spec.attachParameters(), image, needsEngine);
        LOG.atInfo()
                .addKeyValue("subject", spec.subject())
                .addKeyValue("mounter", choice.mounter())
                .log("attaching by {}", choice);
        return choice.mounter();
    }

    private void resume(StageRecord record) {
        StageSpec spec = record.spec();
        Attachment slot = state.slot(spec.uuid());
        List<KernelDevice> devices = attacher.devices(slot);
        if (devices.isEmpty()) {
            return;
        }
        long size = devices.getFirst().sizeBytes();
        ReconnectingImage held = hold(record, size);
        var volume = new OpenVolume(record, held, slot, meters);
        if (volume.mounter() != Mounter.KRBD
                && !attacher.resume(slot, volume.mounter(), volume.device(), spec.hasReadOnlyDevice())) {
            volume.close();
            throw Fault.NOT_READY.because("no keeper held its FUSE connection, so its I/O has failed");
        }
        open.put(spec.uuid(), volume);
        complete.add(spec.uuid());
        held.start();
        attacher.setPatience(slot, Attacher.RECONNECT_TIMEOUT);
    }
}
