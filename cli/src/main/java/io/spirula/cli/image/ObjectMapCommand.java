package io.spirula.cli.image;

import static io.spirula.cli.flags.PoolFlags.USAGE;

import io.spirula.cli.flags.SnapshotFlags;
import io.spirula.cli.output.Printer;
import io.spirula.cli.output.ProgressBar;
import io.spirula.rbd.image.ObjectMaps;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Model.CommandSpec;

@Command(name = "object-map", description = "The record of which of an image's objects exist.")
public final class ObjectMapCommand {
    @picocli.CommandLine.Spec
    private @Nullable CommandSpec command;

    @Command(
            description = "Flag a map as invalid if it misses an object. As with rbd, that is no failure.",
            customSynopsis = USAGE + "IMAGE[@SNAPSHOT]")
    void check(@Mixin SnapshotFlags flags, @Mixin ProgressBar progress) {
        flags.on(
                flags.imageOrSnapshot(),
                target -> target.byName(() -> progress.during(
                        "Object Map Check",
                        report -> new ObjectMaps(target.store(), target.ref())
                                .check(target.snapshotId(), report)
                                .ifPresent(fault -> Printer.warn(
                                        command,
                                        "the map is not used, since " + fault + "; run `spirula object-map rebuild "
                                                + target.spec() + "`")))));
    }

    @Command(
            description = "Rebuild a map from the objects, while I/O goes on.",
            customSynopsis = USAGE + "IMAGE[@SNAPSHOT]")
    void rebuild(@Mixin SnapshotFlags flags, @Mixin ProgressBar progress) {
        flags.on(
                flags.imageOrSnapshot(),
                target -> target.change(
                        progress, "Object Map Rebuild", image -> image.rebuildObjectMap(target.snapshotId())));
    }
}
