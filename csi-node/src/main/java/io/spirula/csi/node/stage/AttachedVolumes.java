package io.spirula.csi.node.stage;

import io.micrometer.core.instrument.MeterRegistry;
import io.spirula.csi.call.CallContext;
import io.spirula.csi.call.Fault;
import io.spirula.csi.fence.Holder;
import io.spirula.csi.journal.Kind;
import io.spirula.csi.node.host.Attachment;
import io.spirula.csi.node.host.Devices;
import io.spirula.csi.node.host.Host;
import io.spirula.csi.node.host.KernelDevice;
import io.spirula.csi.node.host.KrbdImage;
import io.spirula.csi.node.host.LuksDevices;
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

/** This node's volumes, from opening an image up to its block device. The caller holds the volume's lock. */
public final class AttachedVolumes {
    private static final Logger LOG = LoggerFactory.getLogger(AttachedVolumes.class);

    private final String nodeId;
    private final StateDirectory state;
    private final Clusters clusters;
    private final Host host;
    private final Devices devices;
    private final LuksDevices luks;
    private final MeterRegistry meters;
    private final Map<UUID, OpenVolume> open = new ConcurrentHashMap<>();

    /** Volumes whose staging ran to its end, and whose devices are not being removed. */
    private final Set<UUID> complete = ConcurrentHashMap.newKeySet();

    private final Set<UUID> onShortTimeout = ConcurrentHashMap.newKeySet();

    private volatile Function<StageSpec, Runnable> freezer = _ -> () -> {};

    public AttachedVolumes(String nodeId, StateDirectory state, Clusters clusters, Host host, MeterRegistry meters) {
        this.nodeId = nodeId;
        this.state = state;
        this.clusters = clusters;
        this.host = host;
        devices = host.devices();
        luks = host.luks();
        this.meters = meters;
    }

    /** Sets the hook that freezes a volume for a snapshot. The hook returns the action that thaws it. */
    public void onFreeze(Function<StageSpec, Runnable> hook) {
        freezer = hook;
    }

    /** Serves the volumes that the previous process left. It does not wait for their stores; their I/O does. */
    public void resumeAll() {
        for (UUID uuid : state.volumes()) {
            try {
                StageRecord.read(state.attachment(uuid)).ifPresent(this::resume);
            } catch (RuntimeException e) {
                LOG.error("{} cannot be resumed: {}", Kind.VOLUME.subject(uuid), e.getMessage());
            }
        }
        devices.abortUnresumed();
    }

    /** What the previous process staged, even if it could not be resumed. */
    Optional<StageSpec> recorded(UUID uuid) {
        return StageRecord.read(state.attachment(uuid)).map(StageRecord::spec);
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
                .filter(volume ->
                        complete.contains(uuid) && !volume.hasFailed() && devices.isAttached(state.attachment(uuid)));
    }

    /** The volume's devices, whichever process attached them. The one that pods use comes first. */
    public List<KernelDevice> devices(UUID uuid) {
        Attachment attachment = state.attachment(uuid);
        return Stream.concat(luks.devices(attachment).stream(), devices.devices(attachment).stream())
                .toList();
    }

    KernelDevice device(UUID uuid, boolean readOnly) {
        Attachment attachment = state.attachment(uuid);
        return luks.device(attachment, readOnly).orElseGet(() -> devices.device(attachment, readOnly));
    }

    public Attachment attachment(UUID uuid) {
        return state.attachment(uuid);
    }

    public Optional<String> restartRisk(UUID uuid) {
        return devices.restartRisk(state.attachment(uuid));
    }

    /**
     * Chooses the mounter and opens the image. After a failure here or in {@link #attach}, {@link #detach} cleans up.
     */
    OpenVolume open(StageSpec spec, Map<String, String> secrets) {
        var resolver = new HandleResolver(clusters);
        resolver.admit(spec.volumeId(), spec.context(), secrets);
        Attachment attachment = state.attachment(spec.uuid());
        devices.open(attachment);
        OpenVolume volume = resolver.useVolume(spec.handle(), secrets, entry -> {
            ObjectStore store = entry.journal().store();
            ImageRef ref = entry.image();
            Mounter mounter = choose(spec, new KrbdImage(store, ref, Optional.empty()));
            var holder = new Holder(nodeId, state.id(), UUID.randomUUID().toString(), mounter, spec.use(), "");
            var record = StageRecord.of(spec, holder, entry, secrets);
            CallContext.step("opening image " + entry.imageName());
            ImageSession first =
                    ImageSession.begin(store, ref, holder, entry.publications().keySet());
            ReconnectingImage reconnecting = newImage(record, first.image().size());
            reconnecting.begin(freezable(spec, first));
            return new OpenVolume(record, reconnecting, attachment, meters, host);
        });
        open.put(spec.uuid(), volume);
        return volume;
    }

    KernelDevice attach(OpenVolume volume) {
        StageSpec spec = volume.spec();
        Attachment attachment = state.attachment(spec.uuid());
        if (volume.mounter() != Mounter.KRBD) {
            return devices.serve(attachment, volume.mounter(), volume.device(), spec.hasReadOnlyDevice());
        }
        var image = new KrbdImage(volume.store(), volume.record().image(), Optional.empty());
        KernelDevice device = devices.map(
                attachment, image, spec.readOnly(), spec.attachParameters().krbdOptions());
        volume.reconnecting().recordClient(devices.krbdClient(device).address());
        return device;
    }

    /** The last step of staging: saves the record from which the next process can serve the volume. */
    void complete(OpenVolume volume) {
        Attachment attachment = state.attachment(volume.spec().uuid());
        volume.record().write(attachment);
        devices.setReconnectTimeout(attachment, Devices.RECONNECT_TIMEOUT);
        complete.add(volume.spec().uuid());
    }

    /** Runs work in which a child process waits for the volume's I/O: see {@link Devices#SHORT_RECONNECT_TIMEOUT}. */
    void withShortTimeout(UUID uuid, Runnable work) {
        if (!complete.contains(uuid)) {
            work.run();
            return;
        }
        devices.setReconnectTimeout(state.attachment(uuid), Devices.SHORT_RECONNECT_TIMEOUT);
        onShortTimeout.add(uuid);
        try {
            work.run();
        } finally {
            onShortTimeout.remove(uuid);
            devices.setReconnectTimeout(state.attachment(uuid), Devices.RECONNECT_TIMEOUT);
        }
    }

    void grow(UUID uuid) {
        devices.grow(state.attachment(uuid));
        luks.grow(state.attachment(uuid));
    }

    /** Returns only when the device, the exclusive lock and this node's holder record are all gone. */
    void detach(UUID uuid) {
        boolean force = find(uuid)
                .filter(volume -> volume.spec().attachParameters().forceUnmap())
                .isPresent();
        if (!luks.devices(state.attachment(uuid)).isEmpty()) {
            withShortTimeout(uuid, () -> luks.close(state.attachment(uuid)));
        }
        complete.remove(uuid);
        find(uuid).ifPresent(OpenVolume::forgetDirectory);
        devices.detach(state.attachment(uuid), force);
        // It stays listed while this waits for the store, so that a failover can end the wait.
        try (OpenVolume volume = open.get(uuid)) {
            if (volume != null) {
                volume.flush();
            }
        } finally {
            open.remove(uuid);
        }
    }

    /** Leaves the volume to the next process, or closes it if no process will be able to take over. */
    public void handOver(OpenVolume volume) {
        StageSpec spec = volume.spec();
        Duration timeout =
                onShortTimeout.contains(spec.uuid()) ? Devices.SHORT_RECONNECT_TIMEOUT : Devices.RECONNECT_TIMEOUT;
        if (complete.contains(spec.uuid()) && devices.handOver(state.attachment(spec.uuid()), timeout)) {
            LOG.info("{} stays staged for the next node service", spec.subject());
            volume.reconnecting().pause();
        } else {
            LOG.warn("{} is still staged, and its I/O fails from now on", spec.subject());
            volume.close();
        }
    }

    private ReconnectingImage newImage(StageRecord record, long size) {
        var historyMark = HistoryMarkFile.in(state.attachment(record.spec().uuid()));
        return new ReconnectingImage(
                record.spec().subject(),
                size,
                () -> reopen(record, historyMark),
                Devices.RECONNECT_TIMEOUT,
                historyMark,
                host.ticker());
    }

    /** Opens a new session, unless the volume has failed over or its store was restored while it had none. */
    private ImageSession reopen(StageRecord record, HistoryMarkFile historyMark) {
        StageSpec spec = record.spec();
        Attachment attachment = state.attachment(spec.uuid());
        PermanentFailure.read(attachment).ifPresent(failure -> {
            throw failure.toException();
        });
        return freezable(spec, record.resume(clusters, store -> {
            // Look for a promotion last: the history check waits for the store, and one may come meanwhile.
            Optional<PermanentFailure> failure = historyMark.isReachedBy(store)
                    ? record.findPromotion(new HandleResolver(clusters))
                    : Optional.of(PermanentFailure.storeWentBack(spec.subject()));
            if (failure.isPresent()) {
                find(spec.uuid())
                        .filter(volume -> volume.record().equals(record))
                        .ifPresent(volume -> volume.failPermanently(failure.get()));
                throw failure.get().toException();
            }
        }));
    }

    private ImageSession freezable(StageSpec spec, ImageSession session) {
        session.image().onFreeze(() -> freezer.apply(spec));
        return session;
    }

    private Mounter choose(StageSpec spec, KrbdImage image) {
        Optional<String> needsEngine = spec.needsScratch()
                ? Optional.of("a read-only filesystem needs a private place to replay its journal")
                : Optional.empty();
        Devices.Choice choice = devices.choose(spec.attachParameters(), image, needsEngine);
        LOG.atInfo()
                .addKeyValue("subject", spec.subject())
                .addKeyValue("mounter", choice.mounter())
                .log("attaching by {}", choice);
        return choice.mounter();
    }

    private void resume(StageRecord record) {
        StageSpec spec = record.spec();
        Attachment attachment = state.attachment(spec.uuid());
        List<KernelDevice> left = devices.devices(attachment);
        if (left.isEmpty()) {
            return;
        }
        long size = left.getFirst().sizeBytes();
        ReconnectingImage reconnecting = newImage(record, size);
        var volume = new OpenVolume(record, reconnecting, attachment, meters, host);
        if (volume.mounter() != Mounter.KRBD
                && !devices.resume(attachment, volume.mounter(), volume.device(), spec.hasReadOnlyDevice())) {
            volume.close();
            throw Fault.NOT_READY.because("no keeper held its FUSE connection, so its I/O has failed");
        }
        open.put(spec.uuid(), volume);
        complete.add(spec.uuid());
        reconnecting.start();
        devices.setReconnectTimeout(attachment, Devices.RECONNECT_TIMEOUT);
    }
}
