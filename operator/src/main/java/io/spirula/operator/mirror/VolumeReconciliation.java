package io.spirula.operator.mirror;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.fabric8.kubernetes.api.model.PersistentVolume;
import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.crypt.Encryption;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.journal.JournalRegenerator;
import io.spirula.csi.mirror.MirroredVolume;
import io.spirula.csi.placement.ClusterResolver;
import io.spirula.csi.request.Handle;
import io.spirula.csi.request.VolumeParameters;
import io.spirula.csi.volume.VolumeRecord;
import io.spirula.csi.volume.VolumeRecords;
import io.spirula.operator.api.PoolMirrorSpec;
import io.spirula.operator.api.VolumeMirror;
import io.spirula.operator.api.VolumeMirrorSpec;
import io.spirula.operator.api.VolumeMirrorStatus;
import io.spirula.operator.reconcile.ObservedCondition;
import io.spirula.operator.reconcile.ReconcileException;
import io.spirula.operator.reconcile.RenewTime;
import io.spirula.operator.volume.PersistentVolumes;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageMetadata;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Pool;
import java.time.Duration;
import java.time.Instant;
import java.time.InstantSource;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.UUID;
import java.util.function.Supplier;
import java.util.function.UnaryOperator;

/** One pass over one VolumeMirror. It collects the conditions, and a step that fails keeps those of the earlier steps. */
final class VolumeReconciliation {
    private final VolumeMirror resource;
    private final VolumeMirrorSpec spec;
    private final NamespaceClaims claims;
    private final InstantSource clock;
    private final Map<String, ObservedCondition> observed = new TreeMap<>(Comparator.reverseOrder());
    private Optional<String> handle;
    private Optional<String> forcedAt;
    private Optional<String> drilled;
    private Optional<VolumeMirrorHealth> health = Optional.empty();

    VolumeReconciliation(VolumeMirror resource, NamespaceClaims claims, InstantSource clock) {
        this.resource = resource;
        this.claims = claims;
        this.clock = clock;
        spec = resource.getSpec();
        Optional<VolumeMirrorStatus> earlier = Optional.ofNullable(resource.getStatus());
        handle = earlier.map(VolumeMirrorStatus::volumeHandle);
        forcedAt = earlier.map(VolumeMirrorStatus::forcedAt);
        drilled = earlier.map(VolumeMirrorStatus::drillClaim).filter(name -> name.equals(spec.drillClaim()));
    }

    /** True if an earlier pass has seen this spec with this volume, and the image has the role that the spec asks for. */
    boolean isSettled(Cluster cluster, PoolMirrorSpec site, PersistentVolume claimed) {
        Handle wanted = NamespaceClaims.handle(claimed);
        return handle.equals(Optional.of(wanted.toString()))
                && resource.getStatus().observedGeneration()
                        == resource.getMetadata().getGeneration()
                && volumeIn(cluster, cluster.store().pool(site.pool()), wanted.uuid())
                        .filter(entry -> RoleChanger.isApplied(MirroredVolume.of(entry), spec))
                        .isPresent();
    }

    /**
     * Finds the volume, gives it its role, checks its health and creates the drill's claim.
     *
     * @param cached the claim's PV if it {@link #isSettled}; without it, the claim is read from the API server
     * @param unopposed whether no other VolumeMirror of the claim asks for the role Primary
     */
    VolumeReconciliation run(
            Cluster cluster,
            Optional<PersistentVolume> cached,
            RoleChanger roles,
            ClusterResolver resolver,
            boolean unopposed) {
        Pool pool = cluster.store().pool(roles.site().pool());
        PersistentVolume claimed =
                cached.or(() -> claims.volumeOf(spec.claimName())).orElseGet(() -> claimCopy(cluster, pool));
        Handle wanted = NamespaceClaims.handle(claimed);
        handle = Optional.of(wanted.toString());
        Entry entry = volumeIn(cluster, pool, wanted.uuid())
                .orElseThrow(() -> new ReconcileException(
                        "NoImage",
                        "pool " + pool.name() + " of cluster " + cluster.id()
                                + " has neither this volume nor, yet, a copy"));
        boolean leads = spec.role() == VolumeMirrorSpec.Role.PRIMARY;
        var volume = MirroredVolume.of(leads ? resolver.adopt(entry, wanted, unopposed) : entry);
        UnaryOperator<VolumeRecord> asClaimed = record -> PersistentVolumes.update(record, claimed);
        attempt("Ready", () -> {
            if (leads) {
                VolumeRecords.update(volume.entry(), volume.image(), asClaimed);
            }
            roles.apply(volume, spec).ifPresent(point -> forcedAt = Optional.of(point.toString()));
            return new ObservedCondition("Ready", "True", leads ? "Primary" : "Secondary", "the volume has its role");
        });
        attempt("Healthy", () -> {
            health = Optional.of(VolumeMirrorHealth.of(volume, spec, clock.instant()));
            return health.get().condition();
        });
        Optional.ofNullable(spec.drillClaim())
                .ifPresent(name -> attempt("Drill", () -> drill(cluster, pool, volume, asClaimed, name)));
        return this;
    }

    VolumeReconciliation fail(RuntimeException failure) {
        observed.put("Ready", ObservedCondition.failed("Ready", "False", failure));
        observed.put("Healthy", ObservedCondition.failed("Healthy", "Unknown", failure));
        return this;
    }

    List<ObservedCondition> observed() {
        return List.copyOf(observed.values());
    }

    VolumeMirrorStatus status() {
        var progress = health.filter(known -> !known.stale()).flatMap(VolumeMirrorHealth::progress);
        return new VolumeMirrorStatus(
                resource.getMetadata().getGeneration(),
                MirrorResources.conditions(
                        resource,
                        resource.getStatus() == null
                                ? List.of()
                                : resource.getStatus().conditions(),
                        observed(),
                        clock.instant()),
                health.map(VolumeMirrorHealth::role).orElse(null),
                handle.orElse(null),
                health.map(VolumeMirrorHealth::imageId).orElse(null),
                health.flatMap(VolumeMirrorHealth::lag).map(Duration::toSeconds).orElse(null),
                progress.map(status -> status.lagBytes()).orElse(null),
                progress.flatMap(status -> status.lastSync())
                        .map(Instant::toString)
                        .orElse(null),
                forcedAt.orElse(null),
                drilled.orElse(null),
                RenewTime.after(
                        resource.getStatus() == null
                                ? null
                                : resource.getStatus().renewTime(),
                        clock.instant()));
    }

    static Optional<Entry> volumeIn(Cluster cluster, Pool pool, UUID uuid) {
        return JournalRegenerator.volume(cluster, pool, uuid)
                .map(Entry::requireSupported)
                .filter(entry -> entry.findImage().isPresent());
    }

    private void attempt(String type, Supplier<ObservedCondition> step) {
        try {
            observed.put(type, step.get());
        } catch (RuntimeException e) {
            observed.put(type, ObservedCondition.failed(type, "False", e));
        }
    }

    /** Creates the PV and the claim for this site's copy. It does so only once, so a claim that is deleted stays deleted. */
    private PersistentVolume claimCopy(Cluster cluster, Pool pool) {
        if (handle.isPresent()) {
            throw new ReconcileException("ClaimGone", "claim " + spec.claimName() + " has been deleted");
        }
        var found = new HashMap<Entry, VolumeRecord>();
        for (Entry copy : JournalRegenerator.mirroredVolumes(cluster, pool)) {
            copy.findImage()
                    .map(image -> VolumeRecords.read(copy, image))
                    .filter(record ->
                            record.claim().isFromPv() && record.claim().is(claims.namespace(), spec.claimName()))
                    .ifPresent(record -> found.put(copy, record));
        }
        if (found.size() != 1) {
            throw new ReconcileException(
                    "NoClaim",
                    "there is no claim %s, and pool %s has %d mirrored volumes of it where one is needed"
                            .formatted(spec.claimName(), pool.name(), found.size()));
        }
        var copy = found.entrySet().iterator().next();
        return claims.create(
                copy.getValue(),
                copy.getKey(),
                capacity(cluster.store(), copy.getKey().image()));
    }

    private static long capacity(ObjectStore store, ImageRef image) {
        return Image.describe(store, image).size() - Encryption.addedBytes(new ImageMetadata(store, image).all());
    }

    /** A clone inherits the LUKS header but no image metadata, so the wrapped key has to be copied. */
    static void shareKey(MirroredVolume source, String sourceHandle, ImageRef clone) {
        ObjectStore store = source.entry().journal().store();
        Encryption.of(
                        new ImageMetadata(store, source.image()).all(),
                        source.entry().get(Entry.KMS_ID))
                .ifPresent(
                        encryption -> encryption.forClone(sourceHandle).forEach(new ImageMetadata(store, clone)::set));
    }

    private ObservedCondition drill(
            Cluster cluster,
            Pool pool,
            MirroredVolume volume,
            UnaryOperator<VolumeRecord> asClaimed,
            String claimName) {
        if (drilled.isEmpty()) {
            // Derived, so that a retry finds the same clone.
            var uuid = UUID.nameUUIDFromBytes((resource.getMetadata().getUid() + "/" + claimName).getBytes(UTF_8));
            Optional<PersistentVolume> existing = claims.volumeOf(claimName);
            if (existing.isEmpty()) {
                // The journal entry notes encryption only when it is created, so the key must be shared before that.
                String imageName = VolumeParameters.USUAL_PREFIX + uuid;
                ImageRef clone = volume.entry()
                        .journal()
                        .images()
                        .find(imageName)
                        .orElseGet(() -> volume.mirror().drill(imageName));
                VolumeRecord source = asClaimed.apply(VolumeRecords.read(volume.entry(), volume.image()));
                VolumeRecord record = source.forDrill(claimName, new Handle(cluster.id(), pool.id(), uuid));
                shareKey(volume, source.handle(), clone);
                Entry entry = volumeIn(cluster, pool, uuid).orElseThrow();
                VolumeRecords.update(entry, clone, _ -> record);
                claims.create(record, entry, capacity(cluster.store(), clone));
            } else if (!NamespaceClaims.handle(existing.get()).uuid().equals(uuid)) {
                throw new ReconcileException(
                        "ClaimExists", "claim " + claimName + " exists, and is no drill of this volume");
            }
            drilled = Optional.of(claimName);
        }
        return new ObservedCondition(
                "Drill", "True", "Created", "claim " + claimName + " was created; delete it when you are done");
    }
}
