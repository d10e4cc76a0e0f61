package io.spirula.cli.image;

import static io.spirula.cli.flags.PoolFlags.USAGE;
import static java.util.Objects.requireNonNullElse;

import io.spirula.cli.flags.DestinationFlags;
import io.spirula.cli.flags.NewImageFlags;
import io.spirula.cli.flags.SnapshotFlags;
import io.spirula.cli.flags.SparseSize;
import io.spirula.cli.flags.Spec;
import io.spirula.cli.output.Json;
import io.spirula.cli.output.ProgressBar;
import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.image.CloneFormat;
import io.spirula.rbd.image.ImageCopy;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.rados.RadosStore;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import java.util.Optional;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** The verbs that make one image from another. */
public final class CopyVerbs {
    private CopyVerbs() {}

    @Command(
            name = "copy",
            aliases = "cp",
            description = "Copy an image or snapshot, without its history.",
            customSynopsis = USAGE + "IMAGE[@SNAPSHOT] DESTINATION")
    static void copy(@Mixin Copying copying, @Mixin SparseSize sparse) {
        copying.run("Image copy", (copy, images, name, options) -> copy.flat(images, name, options, sparse.bytes()));
    }

    @Command(
            name = "clone",
            description = "Make a copy-on-write child of a snapshot.",
            customSynopsis = USAGE + "IMAGE@SNAPSHOT DESTINATION")
    static void clone(
            @Mixin SnapshotFlags flags,
            @Mixin DestinationFlags destination,
            @Mixin NewImageFlags settings,
            @Option(
                            names = {"--rbd-default-clone-format", "--rbd_default_clone_format"},
                            paramLabel = "FORMAT",
                            defaultValue = "auto",
                            description = "1, 2 or auto: 2 unless the Ceph cluster admits clients older than mimic.")
                    String format) {
        Spec from = flags.snapshot();
        Spec to = destination.spec(flags);
        flags.on(
                from,
                parent -> parent.byName(() -> {
                    var defaults = ImageOptions.like(parent.store(), parent.header())
                            .withCloneFormat(cloneFormat(format, parent.store()));
                    settings.make(
                            parent.store(),
                            to,
                            defaults,
                            (images, options) -> images.clone(
                                    new SnapshotRef(parent.ref(), parent.snapshotId()), to.name(), options));
                }));
    }

    @Command(name = "deep", description = "Copy an image with its snapshots.")
    public static final class Deep {
        @Command(
                name = "copy",
                aliases = "cp",
                description = "Copy an image with its snapshots. A clone keeps its parent within one store.",
                customSynopsis = USAGE + "IMAGE[@SNAPSHOT] DESTINATION")
        void copy(
                @Mixin Copying copying,
                @Option(names = "--flatten", description = "Copy what a clone inherits too.") boolean flatten) {
            copying.run("Image deep copy", (copy, images, name, options) -> copy.deep(images, name, options, flatten));
        }
    }

    private static CloneFormat cloneFormat(String text, ObjectStore store) {
        return switch (text) {
            case "1" -> CloneFormat.V1;
            case "2" -> CloneFormat.V2;
            // Ceph's releases are named in alphabetical order.
            case "auto" ->
                store instanceof RadosStore ceph
                                && ceph.monitorCommand(Json.object("prefix", "osd get-require-min-compat-client")
                                                        .toString())
                                                .compareTo("mimic")
                                        < 0
                        ? CloneFormat.V1
                        : CloneFormat.V2;
            default -> throw Errno.INVALID.because("the clone format is 1, 2 or auto, not '" + text + "'");
        };
    }

    private interface Method {
        String copy(ImageCopy copy, Images images, String name, ImageOptions options);
    }

    /** What both kinds of copy take. */
    static final class Copying {
        @Mixin
        private SnapshotFlags flags = new SnapshotFlags();

        @Mixin
        private DestinationFlags destination = new DestinationFlags();

        @Mixin
        private NewImageFlags settings = new NewImageFlags();

        @Mixin
        private ProgressBar progress = new ProgressBar();

        @Option(names = "--dest-store", paramLabel = "STORE", description = "Default: the source's store.")
        private Optional<String> otherStore = Optional.empty();

        private void run(String label, Method method) {
            Spec from = flags.imageOrSnapshot();
            Spec to = destination.spec(flags);
            flags.on(from, source -> {
                try (var other = otherStore.map(Stores::open).orElse(null)) {
                    var store = requireNonNullElse(other, source.store());
                    progress.during(label, report -> {
                        var copy = new ImageCopy(source.store(), source.ref(), source.snapshotId(), store, report);
                        settings.make(
                                store,
                                to,
                                ImageOptions.like(source.store(), source.header()),
                                (images, options) -> method.copy(copy, images, to.name(), options));
                    });
                }
            });
        }
    }
}
