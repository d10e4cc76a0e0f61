package io.spirula.cli.stream;

import io.spirula.cli.flags.DestinationFlags;
import io.spirula.cli.flags.ImageFlags;
import io.spirula.cli.flags.NewImageFlags;
import io.spirula.cli.flags.PoolFlags;
import io.spirula.cli.flags.Sizes;
import io.spirula.cli.flags.SnapshotFlags;
import io.spirula.cli.flags.Spec;
import io.spirula.cli.flags.Target;
import io.spirula.cli.output.ProgressBar;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Blocks;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.transfer.DiffImport;
import io.spirula.rbd.transfer.DiffMerge;
import io.spirula.rbd.transfer.Exporter;
import io.spirula.rbd.transfer.Import;
import io.spirula.rbd.transfer.Sink;
import io.spirula.rbd.transfer.Source;
import java.io.FileDescriptor;
import java.io.FileOutputStream;
import java.nio.file.Path;
import java.util.Optional;
import java.util.function.Consumer;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** The verbs that move an image through a file or a pipe. */
public final class StreamVerbs {
    private static final String STANDARD = "-";

    private StreamVerbs() {}

    /** The file that a verb reads or writes. */
    static class PathFlag {
        @Option(names = "--path", paramLabel = "PATH", description = "In place of the argument PATH. - is the pipe.")
        private Optional<String> path = Optional.empty();

        String take(PoolFlags arguments) {
            return path.orElseGet(() -> arguments.next("a path, or - for the pipe"));
        }
    }

    static final class InputFlags extends PathFlag {
        @Option(
                names = "--sparse-size",
                paramLabel = "SIZE",
                converter = Sizes.Bytes.class,
                description = "Zeros in blocks of this size take no space. Default: 4K.")
        private long sparseBytes = Blocks.MIN_BYTES;

        @Option(
                names = "--manifest",
                paramLabel = "FILE",
                description = "Check the stream by this output of sha256sum.")
        private Optional<Path> manifest = Optional.empty();

        Source source(String path) {
            var source = read(path);
            return manifest.map(source::checkedBy).orElse(source);
        }
    }

    static final class FormatFlag {
        @Option(names = "--export-format", paramLabel = "1|2", description = "Default: 1.")
        private int format = 1;

        int number() {
            if (format != 1 && format != 2) {
                throw Errno.INVALID.because("--export-format is 1 or 2, not " + format);
            }
            return format;
        }
    }

    @Command(
            name = "export",
            description = "Write an image's bytes to a file; in format 2, its snapshots and settings too.",
            customSynopsis = PoolFlags.USAGE + "IMAGE[@SNAPSHOT] PATH")
    static void export(
            @Mixin SnapshotFlags flags, @Mixin PathFlag file, @Mixin FormatFlag format, @Mixin ProgressBar progress) {
        Spec spec = flags.imageOrSnapshot();
        String path = file.take(flags);
        boolean raw = format.number() == 1;
        flags.on(
                spec,
                target -> exporting(target, path, progress, exporter -> {
                    if (raw) {
                        exporter.raw(target.snapshotId());
                    } else {
                        exporter.archive();
                    }
                }));
    }

    @Command(
            name = "export-diff",
            description = "Write what has changed since a snapshot to a file.",
            customSynopsis = PoolFlags.USAGE + "IMAGE[@SNAPSHOT] PATH")
    static void exportDiff(
            @Mixin SnapshotFlags flags,
            @Mixin PathFlag file,
            @Option(names = "--from-snap", paramLabel = "SNAPSHOT", description = "Default: a blank image.")
                    Optional<String> from,
            @Option(names = "--whole-object", description = "Take all of each changed object, which is found sooner.")
                    boolean wholeObjects,
            @Mixin FormatFlag format,
            @Mixin ProgressBar progress) {
        Spec spec = flags.imageOrSnapshot();
        String path = file.take(flags);
        int version = format.number();
        flags.on(spec, target -> {
            var start = from.filter(name -> !name.isEmpty()).map(target::snapshot);
            var end = spec.snapshot().map(target::snapshot);
            exporting(target, path, progress, exporter -> exporter.diff(start, end, version, wholeObjects));
        });
    }

    @Command(
            name = "import",
            description = "Make an image from a file.",
            customSynopsis = PoolFlags.USAGE + "PATH [IMAGE]")
    static void importImage(
            @Mixin PoolFlags flags,
            @Mixin InputFlags input,
            @Mixin DestinationFlags destination,
            @Option(names = "--image", hidden = true) Optional<String> olderDest,
            @Mixin NewImageFlags settings,
            @Mixin FormatFlag format,
            @Mixin ProgressBar progress) {
        String path = input.take(flags);
        Spec defaults = olderDest
                .map(flags.defaults()::overriddenBy)
                .orElseGet(() -> flags.defaults().named(path.equals(STANDARD) ? "" : path.replaceFirst(".*/", "")));
        Spec spec = destination.spec(flags, defaults).withoutSnapshot();
        Source source = input.source(path);
        try (var stream = format.number() == 1 ? Import.raw(source) : Import.archive(source);
                var store = flags.openOrCreate()) {
            progress.during(
                    "Importing image",
                    done -> settings.create(store, spec, 0, stream.options(), ref -> {
                        try (var image = Image.open(store, ref, Access.SHARED)) {
                            stream.fill(image, input.sparseBytes, done);
                        }
                    }));
        }
    }

    @Command(
            name = "import-diff",
            description = "Apply a diff to an image, and make the snapshot at which it ends.",
            customSynopsis = PoolFlags.USAGE + "PATH IMAGE")
    static void importDiff(
            @Mixin ImageFlags flags,
            @Mixin InputFlags input,
            @Option(names = "--force", description = "Go on if the image has changed since the diff's start snapshot.")
                    boolean force,
            @Mixin ProgressBar progress) {
        Source source = input.source(input.take(flags));
        flags.on(
                flags.image(),
                target -> target.byName(() -> progress.during(
                        "Importing image diff",
                        done -> new DiffImport(target.store(), target.ref(), input.sparseBytes, force, done)
                                .apply(source))));
    }

    @Command(
            name = "merge-diff",
            description = "Join two diffs, of which the second starts where the first ends.",
            customSynopsis = PoolFlags.USAGE + "FIRST SECOND PATH")
    static void mergeDiff(@Mixin PoolFlags arguments, @Mixin PathFlag file, @Mixin ProgressBar progress) {
        String first = arguments.next("the first diff");
        String second = arguments.next("the second diff");
        String path = file.take(arguments);
        arguments.requireAllTaken();
        if (first.equals(STANDARD) && second.equals(STANDARD)) {
            throw Errno.INVALID.because("only one of the diffs can come from the pipe");
        }
        progress.during(
                "Merging image diff",
                done -> write(path, out -> DiffMerge.merge(read(first), read(second), out, done)));
    }

    private static void exporting(Target target, String path, ProgressBar progress, Consumer<Exporter> work) {
        target.byName(() -> progress.during(
                "Exporting image",
                done -> write(path, out -> work.accept(new Exporter(target.store(), target.ref(), out, done)))));
    }

    private static Source read(String path) {
        return path.equals(STANDARD) ? Source.pipe("the input", System.in) : Source.of(Path.of(path));
    }

    /** Not through {@code System.out}, which hides a failure to write. */
    private static void write(String path, Consumer<Sink> writer) {
        if (path.equals(STANDARD)) {
            Sink.toPipe("the output", new FileOutputStream(FileDescriptor.out), writer);
        } else {
            Sink.toFile(Path.of(path), writer);
        }
    }
}
