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
import io.spirula.operator.api.VolumeMirror;
import io.spirula.operator.api.VolumeMirrorSpec;
import io.spirula.operator.api.VolumeMirrorStatus;
import io.spirula.operator.pool.Refusal;
import io.spirula.operator.pool.Renewal;
import io.spirula.operator.pool.Verdict;
import io.spirula.operator.volume.PersistentVolumes;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageMetadata;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Pool;
import java.time.Duration;
import java.time.Instant;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.UUID;
import java.util.function.Supplier;
import java.util.function.UnaryOperator;

/** One round of one VolumeMirror, and what it has learnt so far. A step that fails leaves the earlier results. */
final class VolumeRound {
    private final VolumeMirror resource;
    private final VolumeMirrorSpec spec;
    private final Claims claims;
    private final Map<String, Verdict> verdicts = new TreeMap<>(Comparator.reverseOrder());
    private Optional<String> handle;
    private Optional<String> forcedAt;
    private Optional<String> drilled;
    private Optional<Health> health = Optional.empty();

    VolumeRound(VolumeMirror resource, Claims claims) {
        this.resource = resource;
        this.claims = claims;
        spec = resource.getSpec();
        Optional<VolumeMirrorStatus> earlier = Optional.ofNullable(resource.getStatus());
        handle = earlier.map(VolumeMirrorStatus::volumeHandle);
        forcedAt = earlier.map(VolumeMirrorStatus::forcedAt);
        drilled = earlier.map(VolumeMirrorStatus::drillClaim).filter(name -> name.equals(spec.drillClaim()));
    }

    /** @param unopposed whether no other VolumeMirror of the claim asks for the role Primary */
    VolumeRound run(Cluster cluster, Roles roles, ClusterResolver whereabouts, boolean unopposed) {
        Pool pool = cluster.store().pool(roles.site().pool());
        PersistentVolume claimed = claims.volumeOf(spec.claimName()).orElseGet(() -> claimCopy(cluster, pool));
        Handle wanted = Claims.handle(claimed);
        handle = Optional.of(wanted.toString());
        Entry entry = volumeIn(cluster, pool, wanted.uuid())
                .orElseThrow(() -> new Refusal(
                        "NoImage",
                        "pool " + pool.name() + " of cluster " + cluster.id()
                                + " has neither this volume nor, yet, a copy"));
        boolean leads = spec.role() == VolumeMirrorSpec.Role.PRIMARY;
        var volume = MirroredVolume.of(leads ? whereabouts.adopt(entry, wanted, unopposed) : entry);
        UnaryOperator<VolumeRecord> asClaimed = record -> PersistentVolumes.update(record, claimed);
        attempt("Ready", () -> {
            if (leads) {
                VolumeRecords.update(volume.entry(), volume.image(), asClaimed);
            }
            roles.apply(volume, spec).ifPresent(point -> forcedAt = Optional.of(point.toString()));
            return new Verdict("Ready", "True", leads ? "Primary" : "Secondary", "the volume has its role");
        });
        attempt("Healthy", () -> {
            health = Optional.of(Health.of(volume, spec, Instant.now()));
            return health.get().verdict();
        });
        Optional.ofNullable(spec.drillClaim())
                .ifPresent(name -> attempt("Drill", () -> drill(cluster, pool, volume, asClaimed, name)));
        return this;
    }

    VolumeRound fail(RuntimeException failure) {
        verdicts.put("Ready", Verdict.failed("Ready", "False", failure));
        verdicts.put("Healthy", Verdict.failed("Healthy", "Unknown", failure));
        return this;
    }

    List<Verdict> verdicts() {
        return List.copyOf(verdicts.values());
    }

    VolumeMirrorStatus status() {
        var progress = health.filter(known -> !known.stale()).flatMap(Health::progress);
        return new VolumeMirrorStatus(
                resource.getMetadata().getGeneration(),
                Rounds.conditions(
                        resource,
                        resource.getStatus() == null
                                ? List.of()
                                : resource.getStatus().conditions(),
                        verdicts()),
                health.map(Health::role).orElse(null),
                handle.orElse(null),
                health.map(Health::imageId).orElse(null),
                health.flatMap(Health::lag).map(Duration::toSeconds).orElse(null),
                progress.map(status -> status.lagBytes()).orElse(null),
                progress.flatMap(status -> status.lastSync())
                        .map(Instant::toString)
                        .orElse(null),
                forcedAt.orElse(null),
                drilled.orElse(null),
                Renewal.after(
                        resource.getStatus() == null
                                ? null
                                : resource.getStatus().renewTime(),
                        Instant.now()));
    }

    static Optional<Entry> volumeIn(Cluster cluster, Pool pool, UUID uuid) {
        return JournalRegenerator.volume(cluster, pool, uuid)
                .map(Entry::requireSupported)
                .filter(entry -> entry.findImage().isPresent());
    }

    private void attempt(String type, Supplier<Verdict> step) {
        try {
            verdicts.put(type, step.get());
        } catch (RuntimeException e) {
            verdicts.put(type, Verdict.failed(type, "False", e));
        }
    }

    /** Only once: a claim that was deleted stays deleted. */
    private PersistentVolume claimCopy(Cluster cluster, Pool pool) {
        if (handle.isPresent()) {
            throw new Refusal("ClaimGone", "claim " + spec.claimName() + " has been deleted");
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
            throw new Refusal(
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

    /** A clone inherits the LUKS header, and no metadata. */
    static void shareKey(MirroredVolume source, String sourceHandle, ImageRef clone) {
        ObjectStore store = source.entry().journal().store();
        Encryption.of(
                        new ImageMetadata(store, source.image()).all(),
                        source.entry().get(Entry.KMS_ID))
                .ifPresent(
                        encryption -> encryption.forClone(sourceHandle).forEach(new ImageMetadata(store, clone)::set));
    }

    private Verdict drill(
            Cluster cluster,
            Pool pool,
            MirroredVolume volume,
            UnaryOperator<VolumeRecord> asClaimed,
            String claimName) {
        if (drilled.isEmpty()) {
            // The same for a retry, and another for each claim.
            var uuid = UUID.nameUUIDFromBytes((resource.getMetadata().getUid() + "/" + claimName).getBytes(UTF_8));
            Optional<PersistentVolume> existing = claims.volumeOf(claimName);
            if (existing.isEmpty()) {
                // Its entry comes last, because an entry is told only once that its volume is encrypted.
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
            } else if (!Claims.handle(existing.get()).uuid().equals(uuid)) {
                throw new Refusal("ClaimExists", "claim " + claimName + " exists, and is no drill of this volume");
            }
            drilled = Optional.of(claimName);
        }
        return new Verdict(
                "Drill", "True", "Created", "claim " + claimName + " was created; delete it when you are done");
    }
}
