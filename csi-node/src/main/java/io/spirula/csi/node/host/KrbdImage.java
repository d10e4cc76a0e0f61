package io.spirula.csi.node.host;

import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageMetadata;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.rados.KernelAccess;
import io.spirula.rbd.rados.RadosStore;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/** An image or a snapshot, as the kernel's own RBD client would need it. Nothing is read until it is asked for. */
public record KrbdImage(ObjectStore store, ImageRef ref, Optional<String> snapshot) {
    private static final int MAX_ANCESTORS = 16;

    /** The kernel splits its request at spaces, and its options at commas. */
    private static final Pattern SEPARATOR = Pattern.compile("[\\s,]");

    /** True if the image has a limit on its I/O, which only the engine enforces. */
    public static boolean hasQos(ImageMetadata metadata) {
        return metadata.all().entrySet().stream()
                .anyMatch(entry -> entry.getKey().matches("conf_rbd_qos_.*_limit")
                        && !entry.getValue().strip().equals("0"));
    }

    public Optional<KernelAccess> access() {
        return store instanceof RadosStore ceph ? KernelAccess.of(ceph) : Optional.empty();
    }

    /** Why a kernel with these RBD features cannot map the image, if it cannot. */
    public Optional<String> whyUnusable(long kernelFeatures) {
        try (Image image = Image.open(store, ref, Access.READ_ONLY)) {
            Set<Feature> lacking = Feature.in(Feature.bits(image.header().features()) & ~kernelFeatures);
            if (!lacking.isEmpty()) {
                return Optional.of("krbd lacks the image's feature "
                        + lacking.iterator().next().label());
            }
            if (hasQos(image.metadata())) {
                return Optional.of("krbd does not enforce the image's QoS limits");
            }
            if (image.depth() > MAX_ANCESTORS) {
                return Optional.of("krbd takes no image with more than " + MAX_ANCESTORS + " ancestors");
            }
        }
        if (Stream.concat(names().stream(), Stream.of(ref.namespace().name())).anyMatch(SEPARATOR.asPredicate())) {
            return Optional.of("krbd takes no name with a space or a comma");
        }
        return access().isPresent() ? Optional.empty() : Optional.of("no cephx key was found to give to krbd");
    }

    /** The pool, the image, and the snapshot or a dash. */
    public List<String> names() {
        String pool = store.pools().stream()
                .filter(each -> each.id() == ref.namespace().poolId())
                .findFirst()
                .orElseThrow(() -> Errno.NOT_FOUND.because("the pool of " + ref + " has been deleted"))
                .name();
        String image = new Images(store, ref.namespace())
                .nameOf(ref)
                .orElseThrow(() -> Errno.NOT_FOUND.because(ref + " has been deleted"));
        return List.of(pool, image, snapshot.orElse("-"));
    }
}
