package io.spirula.cli.image;

import static io.spirula.cli.flags.PoolFlags.USAGE;

import io.spirula.cli.flags.DestinationFlags;
import io.spirula.cli.flags.ImageFlags;
import io.spirula.cli.flags.NewImageFlags;
import io.spirula.cli.flags.Sizes;
import io.spirula.cli.flags.SparseSize;
import io.spirula.cli.flags.Spec;
import io.spirula.cli.flags.Target;
import io.spirula.cli.output.ProgressBar;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import java.lang.foreign.MemorySegment;
import java.util.function.DoubleConsumer;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** The verbs that make, change and remove one image. */
public final class ImageVerbs {
    private static final int FILL_BYTES = 4 << 20;
    private static final String SIZE = "With a unit of B, K, M, G or T. Default unit: M.";

    private ImageVerbs() {}

    @Command(name = "create", description = "Create an empty image.", customSynopsis = USAGE + "--size SIZE IMAGE")
    static void create(
            @Mixin ImageFlags flags,
            @Mixin NewImageFlags settings,
            @Mixin ProgressBar progress,
            @Option(
                            names = {"-s", "--size"},
                            required = true,
                            paramLabel = "SIZE",
                            converter = Sizes.Mebibytes.class,
                            description = SIZE)
                    long size,
            @Option(names = "--thick-provision", description = "Write zeros to all of it.") boolean thick) {
        Spec spec = flags.image();
        try (var store = flags.openOrCreate()) {
            settings.create(store, spec, size, ImageOptions.DEFAULT, ref -> {
                if (thick) {
                    progress.during(
                            "Thick provisioning",
                            report -> Target.of(store, spec, ref).change(image -> fill(image, report)));
                }
            });
        }
    }

    @Command(name = "resize", description = "Grow or shrink an image.", customSynopsis = USAGE + "--size SIZE IMAGE")
    static void resize(
            @Mixin ImageFlags flags,
            @Mixin ProgressBar progress,
            @Option(
                            names = {"-s", "--size"},
                            required = true,
                            paramLabel = "SIZE",
                            converter = Sizes.Mebibytes.class,
                            description = SIZE)
                    long size,
            @Option(names = "--allow-shrink", description = "Drop the data past the new size.") boolean mayShrink) {
        flags.on(
                flags.image(),
                target -> target.change(progress, "Resizing image", image -> {
                    if (size == image.size()) {
                        throw Errno.INVALID.because("the image already has that size");
                    }
                    if (mayShrink) {
                        image.resize(size);
                    } else if (size > image.size()) {
                        image.grow(size);
                    } else {
                        throw Errno.INVALID.because("that would drop the data past " + Sizes.text(size)
                                + "; add --allow-shrink if you mean it");
                    }
                }));
    }

    @Command(name = "remove", aliases = "rm", description = "Delete an image.", customSynopsis = USAGE + "IMAGE")
    static void remove(@Mixin ImageFlags flags, @Mixin ProgressBar progress) {
        Spec spec = flags.image();
        try (var store = flags.open()) {
            var images = new Images(store, spec.in(store));
            Target.findListed(store, spec)
                    .byName(() -> progress.during("Removing image", report -> images.remove(spec.name(), report)));
        }
    }

    @Command(
            name = "rename",
            aliases = "mv",
            description = "Rename an image within its pool.",
            customSynopsis = USAGE + "IMAGE DESTINATION")
    static void rename(@Mixin ImageFlags flags, @Mixin DestinationFlags destination) {
        Spec from = flags.image();
        Spec to = destination.spec(flags, from.named("")).withoutSnapshot();
        if (!to.place().equals(from.place())) {
            throw Errno.INVALID.because(
                    "an image stays in its pool and namespace; `spirula deep cp` copies it to another");
        }
        try (var store = flags.open()) {
            Target.findListed(store, from)
                    .byName(() -> new Images(store, from.in(store)).rename(from.name(), to.name()));
        }
    }

    @Command(
            name = "flatten",
            description = "Give a clone its own copy of its parent's data.",
            customSynopsis = USAGE + "IMAGE")
    static void flatten(@Mixin ImageFlags flags, @Mixin ProgressBar progress) {
        flags.on(flags.image(), target -> target.change(progress, "Image flatten", Image::flatten));
    }

    @Command(name = "sparsify", description = "Free the blocks that hold only zeros.", customSynopsis = USAGE + "IMAGE")
    static void sparsify(@Mixin ImageFlags flags, @Mixin ProgressBar progress, @Mixin SparseSize sparse) {
        flags.on(
                flags.image(),
                target -> target.change(progress, "Image sparsify", image -> image.sparsify(sparse.bytes())));
    }

    private static void fill(Image image, DoubleConsumer progress) {
        var zeros = MemorySegment.ofArray(new byte[FILL_BYTES]);
        for (long offset = 0; offset < image.size(); offset += FILL_BYTES) {
            progress.accept((double) offset / image.size());
            Futures.await(image.write(offset, zeros.asSlice(0, Math.min(FILL_BYTES, image.size() - offset))));
        }
    }
}
