package io.spirula.cli.flags;

import io.spirula.rbd.format.MirrorDirectory;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.image.Limits;
import io.spirula.rbd.mirror.MirroredImage;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.MirrorMode;
import io.spirula.rbd.records.PoolMirrorMode;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectStore;
import java.util.ArrayList;
import java.util.Collections;
import java.util.EnumSet;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.function.BiFunction;
import java.util.function.Consumer;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** The settings of the image that a command makes. */
public final class NewImageFlags {
    private static final Set<Feature> FOR_ONE_CLIENT =
            EnumSet.of(Feature.EXCLUSIVE_LOCK, Feature.OBJECT_MAP, Feature.FAST_DIFF, Feature.JOURNALING);

    @Option(names = "--image-format", paramLabel = "2", description = "Spirula makes format 2 only.")
    private int format = 2;

    @Option(names = "--order", paramLabel = "BITS", description = "The object size as a power of two.")
    private Optional<Integer> order = Optional.empty();

    @Option(
            names = "--object-size",
            paramLabel = "SIZE",
            converter = Sizes.Bytes.class,
            description = "4K to 32M. Default: 4M.")
    private Optional<Long> objectSize = Optional.empty();

    @Option(
            names = "--image-feature",
            paramLabel = "FEATURE",
            split = ",",
            description = "Default: layering, exclusive-lock, object-map, fast-diff, deep-flatten.")
    private List<String> features = new ArrayList<>();

    @Option(names = "--image-shared", description = "Leave out the features that allow only one writer.")
    private boolean shared;

    @Option(
            names = "--stripe-unit",
            paramLabel = "SIZE",
            converter = Sizes.Bytes.class,
            description = "Default: the object size.")
    private Optional<Long> stripeUnit = Optional.empty();

    @Option(names = "--stripe-count", paramLabel = "COUNT", description = "Default: 1.")
    private Optional<Long> stripeCount = Optional.empty();

    @Option(names = "--data-pool", paramLabel = "POOL", description = "Default: the image's pool.")
    private Optional<String> dataPool = Optional.empty();

    @Option(names = "--mirror-image-mode", paramLabel = "MODE", description = "Mirror the image: journal or snapshot.")
    private Optional<MirrorMode> mirrorMode = Optional.empty();

    @Mixin
    private JournalFlags journal = new JournalFlags();

    /** Takes the names of features, and adds the one of object-map and fast-diff that is missing, as {@code rbd} does. */
    public static Set<Feature> features(List<String> labels) {
        var known = Stream.of(Feature.values())
                .filter(feature -> feature.compareTo(Feature.DATA_POOL) <= 0)
                .toList();
        var features = EnumSet.noneOf(Feature.class);
        for (String label : labels) {
            features.add(known.stream()
                    .filter(feature -> feature.label().equals(label.strip()))
                    .findFirst()
                    .orElseThrow(() -> Errno.INVALID.because("there is no feature '" + label + "'; use "
                            + known.stream().map(Feature::label).collect(Collectors.joining(", ")))));
        }
        if (!Collections.disjoint(features, Feature.MAPS)) {
            features.addAll(Feature.MAPS);
        }
        return features;
    }

    /** Makes the image, which gets its name once {@code fill} has returned. */
    public void create(ObjectStore store, Spec spec, long size, ImageOptions defaults, Consumer<ImageRef> fill) {
        make(store, spec, defaults, (images, options) -> images.create(spec.name(), size, options, fill));
    }

    /** Has {@code maker} make the image and give its id, and then mirrors it if the flags or the pool say so. */
    public void make(
            ObjectStore store, Spec spec, ImageOptions defaults, BiFunction<Images, ImageOptions, String> maker) {
        Namespace namespace = spec.in(store);
        if (mirrorMode.isPresent() && new MirrorDirectory(store, namespace).mode() == PoolMirrorMode.DISABLED) {
            throw Errno.INVALID.because(
                    "mirroring is not enabled on " + spec.place() + "; see `spirula mirror pool enable`");
        }
        var options = options(store, defaults);
        var image = new ImageRef(namespace, maker.apply(new Images(store, namespace), options));
        mirrorMode.ifPresent(mode -> new MirroredImage(store, image).enable(mode, options.journal()));
        PoolMirroring.follow(store, image);
    }

    private ImageOptions options(ObjectStore store, ImageOptions defaults) {
        if (format != 2) {
            throw Errno.INVALID.because("Spirula makes images of format 2 only; leave out --image-format");
        }
        if (stripeUnit.isPresent() != stripeCount.isPresent()) {
            throw Errno.INVALID.because("give both --stripe-unit and --stripe-count, or neither");
        }
        if (order.isPresent() && objectSize.isPresent()) {
            throw Errno.INVALID.because("give --order or --object-size, not both");
        }
        var wanted = new HashSet<>(features.isEmpty() ? defaults.features() : features(features));
        if (shared) {
            wanted.removeAll(FOR_ONE_CLIENT);
        }
        long unit = stripeUnit.orElse(defaults.stripeUnit());
        long count = stripeCount.orElse(defaults.stripeCount());
        if (stripeUnit.isPresent() || stripeCount.isPresent()) {
            Limits.checkStriping(unit, count);
        }
        return defaults.withFeatures(wanted)
                .withOrder(order.or(() ->
                                objectSize.map(size -> (int) Math.round(Math.log((double) size) / Math.log(2))))
                        .orElse(defaults.order()))
                .withStriping(unit, count)
                .withDataPool(dataPool.map(name -> store.pool(name).id()).orElse(defaults.dataPoolId()))
                .withJournal(journal.options(store));
    }
}
