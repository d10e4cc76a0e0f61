package io.spirula.operator.mirror;

import io.fabric8.kubernetes.api.model.HasMetadata;
import io.fabric8.kubernetes.api.model.ObjectMeta;
import io.fabric8.kubernetes.api.model.ObjectMetaBuilder;
import io.fabric8.kubernetes.api.model.ObjectReference;
import io.fabric8.kubernetes.api.model.PersistentVolume;
import io.fabric8.kubernetes.api.model.PersistentVolumeBuilder;
import io.fabric8.kubernetes.api.model.PersistentVolumeClaim;
import io.fabric8.kubernetes.api.model.PersistentVolumeClaimBuilder;
import io.fabric8.kubernetes.api.model.PersistentVolumeSpecBuilder;
import io.javaoperatorsdk.operator.api.config.informer.InformerEventSourceConfiguration;
import io.javaoperatorsdk.operator.api.reconciler.EventSourceContext;
import io.javaoperatorsdk.operator.processing.event.ResourceID;
import io.javaoperatorsdk.operator.processing.event.source.EventSource;
import io.javaoperatorsdk.operator.processing.event.source.IndexerResourceCache;
import io.javaoperatorsdk.operator.processing.event.source.informer.InformerEventSource;
import io.spirula.operator.api.PoolMirror;
import io.spirula.operator.api.PoolMirrorSpec;
import io.spirula.operator.api.VolumeMirror;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * Watches the objects that a VolumeMirror refers to: its PoolMirror, its claim and the claim's PV. A change to one wakes
 * the VolumeMirror. What is read here comes from a cache, and may be out of date.
 */
final class VolumeMirrorInformers {
    private static final String BY_CLAIM = "claim";
    private static final String BY_POOL_MIRROR = "poolMirror";

    /** Listing in pages keeps the untrimmed objects of a large cluster from being in memory all at once. */
    private static final long PAGE_SIZE = 500;

    private final IndexerResourceCache<VolumeMirror> mirrors;
    private final InformerEventSource<PoolMirror, VolumeMirror> poolMirrors;
    private final InformerEventSource<PersistentVolumeClaim, VolumeMirror> claims;
    private final InformerEventSource<PersistentVolume, VolumeMirror> volumes;

    VolumeMirrorInformers(EventSourceContext<VolumeMirror> context, String driverName) {
        mirrors = context.getPrimaryCache();
        mirrors.addIndexer(BY_POOL_MIRROR, mirror -> List.of(mirror.getSpec().poolMirror()));
        mirrors.addIndexer(BY_CLAIM, mirror -> List.of(claimKey(mirror)));
        poolMirrors = new InformerEventSource<>(
                InformerEventSourceConfiguration.from(PoolMirror.class, VolumeMirror.class)
                        .withSecondaryToPrimaryMapper(
                                site -> find(BY_POOL_MIRROR, site.getMetadata().getName()))
                        .withOnUpdateFilter(VolumeMirrorInformers::isMoreThanStatus)
                        .build(),
                context);
        claims = new InformerEventSource<>(
                InformerEventSourceConfiguration.from(PersistentVolumeClaim.class, VolumeMirror.class)
                        .withSecondaryToPrimaryMapper(claim -> find(
                                BY_CLAIM,
                                claimKey(
                                        claim.getMetadata().getNamespace(),
                                        claim.getMetadata().getName())))
                        .withItemStore(new TrimmingItemStore<>(VolumeMirrorInformers::trim))
                        .withInformerListLimit(PAGE_SIZE)
                        .build(),
                context);
        volumes = new InformerEventSource<>(
                InformerEventSourceConfiguration.from(PersistentVolume.class, VolumeMirror.class)
                        .withSecondaryToPrimaryMapper(this::mirrorsOf)
                        .withItemStore(new TrimmingItemStore<>(volume -> trim(volume, driverName)))
                        .withInformerListLimit(PAGE_SIZE)
                        .build(),
                context);
    }

    List<EventSource<?, VolumeMirror>> eventSources() {
        return List.of(poolMirrors, claims, volumes);
    }

    Optional<PoolMirrorSpec> poolMirror(String name) {
        return poolMirrors.get(new ResourceID(name)).map(PoolMirror::getSpec);
    }

    /** The PV of a VolumeMirror's claim, if the two are bound to each other and the PV is this driver's. */
    Optional<PersistentVolume> volumeOf(VolumeMirror mirror) {
        return claims.get(new ResourceID(
                        mirror.getSpec().claimName(), mirror.getMetadata().getNamespace()))
                .flatMap(claim -> Optional.ofNullable(claim.getSpec().getVolumeName())
                        .flatMap(name -> volumes.get(new ResourceID(name)))
                        .filter(volume ->
                                volume.getSpec().getCsi() != null && NamespaceClaims.isBoundTo(volume, claim)));
    }

    Stream<PersistentVolume> volumes() {
        return volumes.list();
    }

    /** All VolumeMirrors that name the same claim as this one does. */
    List<VolumeMirror> ofSameClaim(VolumeMirror mirror) {
        return mirrors.byIndex(BY_CLAIM, claimKey(mirror));
    }

    private Set<ResourceID> mirrorsOf(PersistentVolume volume) {
        ObjectReference claim = volume.getSpec().getClaimRef();
        return claim == null ? Set.of() : find(BY_CLAIM, claimKey(claim.getNamespace(), claim.getName()));
    }

    private Set<ResourceID> find(String index, String key) {
        return mirrors.byIndex(index, key).stream()
                .map(ResourceID::fromResource)
                .collect(Collectors.toSet());
    }

    private static String claimKey(VolumeMirror mirror) {
        return claimKey(mirror.getMetadata().getNamespace(), mirror.getSpec().claimName());
    }

    private static String claimKey(String namespace, String name) {
        return namespace + "/" + name;
    }

    /** A PoolMirror's status is renewed all the time, which is no reason to wake its VolumeMirrors. */
    private static boolean isMoreThanStatus(PoolMirror updated, PoolMirror old) {
        return !updated.getSpec().equals(old.getSpec());
    }

    private static PersistentVolumeClaim trim(PersistentVolumeClaim claim) {
        return new PersistentVolumeClaimBuilder()
                .withMetadata(identity(claim))
                .withNewSpec()
                .withVolumeName(claim.getSpec().getVolumeName())
                .endSpec()
                .build();
    }

    /** Another driver's PV keeps only its claim, so a cached PV that has a CSI source is ours. */
    private static PersistentVolume trim(PersistentVolume volume, String driverName) {
        var spec = volume.getSpec();
        boolean ours = spec.getCsi() != null && driverName.equals(spec.getCsi().getDriver());
        return new PersistentVolumeBuilder()
                .withMetadata(identity(volume))
                .withSpec(
                        ours
                                ? spec
                                : new PersistentVolumeSpecBuilder()
                                        .withClaimRef(spec.getClaimRef())
                                        .build())
                .withStatus(volume.getStatus())
                .build();
    }

    private static ObjectMeta identity(HasMetadata object) {
        ObjectMeta metadata = object.getMetadata();
        return new ObjectMetaBuilder()
                .withNamespace(metadata.getNamespace())
                .withName(metadata.getName())
                .withUid(metadata.getUid())
                .withResourceVersion(metadata.getResourceVersion())
                .build();
    }
}
