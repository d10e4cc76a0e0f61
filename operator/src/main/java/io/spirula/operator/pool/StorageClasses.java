package io.spirula.operator.pool;

import static java.util.Objects.requireNonNullElse;

import io.fabric8.kubernetes.api.model.OwnerReferenceBuilder;
import io.fabric8.kubernetes.api.model.storage.StorageClass;
import io.fabric8.kubernetes.api.model.storage.StorageClassBuilder;
import io.fabric8.kubernetes.client.KubernetesClient;
import io.spirula.operator.api.BlockPool;
import io.spirula.operator.api.BlockPoolSpec.ClassTemplate;
import io.spirula.operator.reconcile.ReconcileException;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.function.Consumer;

/** Keeps a pool's StorageClass. A class cannot be edited, so it is replaced, which leaves its volumes as they are. */
record StorageClasses(KubernetesClient kubernetes, String driverName) {
    static final String OWNER_LABEL = "spirula.io/blockpool";
    private static final List<String> OUR_PARAMETERS =
            List.of("clusterID", "pool", "dataPool", "csi.storage.k8s.io/fstype");

    /** The name of the BlockPool that a class belongs to. */
    static Optional<String> ownerOf(StorageClass storageClass) {
        return Optional.ofNullable(storageClass.getMetadata().getLabels().get(OWNER_LABEL))
                .filter(name -> !name.isEmpty());
    }

    /**
     * Creates, replaces or removes the class as the spec asks.
     *
     * @param cached the pool's classes as the informer has them. They can show that there is nothing to do, but a change
     *     goes by what the API server says.
     */
    void apply(BlockPool pool, Set<StorageClass> cached, Consumer<String> report) {
        var template = pool.getSpec().storageClass();
        if (template == null) {
            // After an edit of the spec, the cache may still lack a class that was created just before.
            if (!cached.isEmpty() || isEdited(pool)) {
                removeOthers(pool, "", report);
            }
            return;
        }
        var wanted = wanted(pool, template);
        if (cached.size() != 1 || !isAsWanted(cached.iterator().next(), wanted)) {
            replace(pool, wanted, report);
        }
    }

    private void replace(BlockPool pool, StorageClass wanted, Consumer<String> report) {
        String name = wanted.getMetadata().getName();
        var actual = kubernetes.resource(wanted).get();
        if (actual != null && !ownerOf(actual).equals(ownerOf(wanted))) {
            throw new ReconcileException(
                    "ClassNotOwned", "StorageClass " + name + " is not this resource's; set storageClass.name");
        }
        removeOthers(pool, name, report);
        if (actual != null) {
            if (isAsWanted(actual, wanted)) {
                return;
            }
            // What others have added to the metadata stays, such as the mark of the default class.
            wanted.getMetadata().setAnnotations(actual.getMetadata().getAnnotations());
            wanted.getMetadata().setLabels(actual.getMetadata().getLabels());
            kubernetes.resource(actual).delete();
        }
        kubernetes.resource(wanted).create();
        report.accept((actual == null ? "created" : "replaced") + " StorageClass " + name);
    }

    private static boolean isEdited(BlockPool pool) {
        return pool.getStatus() == null
                || pool.getStatus().observedGeneration() != pool.getMetadata().getGeneration();
    }

    private static boolean isAsWanted(StorageClass actual, StorageClass wanted) {
        return actual.getMetadata().getName().equals(wanted.getMetadata().getName())
                && wanted.edit().withMetadata(actual.getMetadata()).build().equals(actual);
    }

    /** Removes the pool's classes but for the one named {@code kept}. */
    void removeOthers(BlockPool pool, String kept, Consumer<String> report) {
        var classes = kubernetes
                .resources(StorageClass.class)
                .withLabel(OWNER_LABEL, pool.getMetadata().getName());
        for (var other : classes.list().getItems()) {
            if (!other.getMetadata().getName().equals(kept)) {
                kubernetes.resource(other).delete();
                report.accept("removed StorageClass " + other.getMetadata().getName());
            }
        }
    }

    private StorageClass wanted(BlockPool pool, ClassTemplate template) {
        String name = pool.getMetadata().getName();
        var parameters = new TreeMap<String, String>(requireNonNullElse(template.parameters(), Map.of()));
        if (!Collections.disjoint(parameters.keySet(), OUR_PARAMETERS)) {
            throw new ReconcileException("InvalidSpec", "storageClass.parameters may not set any of " + OUR_PARAMETERS);
        }
        parameters.put("pool", name);
        parameters.put("csi.storage.k8s.io/fstype", requireNonNullElse(template.fsType(), "ext4"));
        if (pool.getSpec().clusterID() != null) {
            parameters.put("clusterID", pool.getSpec().clusterID());
        }
        if (pool.getSpec().erasureCoding() != null) {
            parameters.put("dataPool", PoolLayout.dataPoolOf(name));
        }
        return new StorageClassBuilder()
                .withNewMetadata()
                .withName(requireNonNullElse(template.name(), name))
                .addToLabels(OWNER_LABEL, name)
                .addToOwnerReferences(new OwnerReferenceBuilder()
                        .withApiVersion(pool.getApiVersion())
                        .withKind(pool.getKind())
                        .withName(name)
                        .withUid(pool.getMetadata().getUid())
                        .build())
                .endMetadata()
                .withProvisioner(driverName)
                .withParameters(parameters)
                .withReclaimPolicy(requireNonNullElse(template.reclaimPolicy(), "Delete"))
                .withMountOptions(requireNonNullElse(template.mountOptions(), List.<String>of()))
                .withAllowVolumeExpansion(true)
                .withVolumeBindingMode("Immediate")
                .build();
    }
}
