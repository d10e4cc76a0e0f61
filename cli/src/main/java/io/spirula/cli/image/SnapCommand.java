package io.spirula.cli.image;

import static io.spirula.cli.flags.PoolFlags.USAGE;

import io.spirula.cli.flags.DestinationFlags;
import io.spirula.cli.flags.DisplayName;
import io.spirula.cli.flags.ImageFlags;
import io.spirula.cli.flags.QuiesceFlags;
import io.spirula.cli.flags.SnapshotFlags;
import io.spirula.cli.flags.Spec;
import io.spirula.cli.flags.Target;
import io.spirula.cli.output.Printer;
import io.spirula.cli.output.ProgressBar;
import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.store.Errno;
import java.util.List;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;

@Command(name = "snap", description = "An image's snapshots.", subcommands = SnapCommand.Limit.class)
public final class SnapCommand {
    private static final String ONE = USAGE + "IMAGE@SNAPSHOT";

    @picocli.CommandLine.Spec
    private @Nullable CommandSpec command;

    static List<Snapshot> users(ImageHeader header) {
        return header.snapshots().stream()
                .filter(snapshot -> snapshot.kind() == Snapshot.Kind.USER)
                .toList();
    }

    @Command(name = "create", aliases = "add", description = "Take a snapshot.", customSynopsis = ONE)
    void create(@Mixin SnapshotFlags flags, @Mixin QuiesceFlags quiesce, @Mixin ProgressBar progress) {
        Spec spec = flags.snapshot();
        String name = spec.snapshotName();
        flags.on(
                spec.named(spec.name()),
                target -> target.change(progress, "Creating snap", image -> {
                    if (image.header().snapshot(name).isPresent()) {
                        throw Errno.EXISTS.because(spec + " already exists");
                    }
                    quiesce.run(freeze -> image.createSnapshot(name, freeze));
                }));
    }

    @Command(
            name = "list",
            aliases = "ls",
            description = "List an image's snapshots.",
            customSynopsis = USAGE + "IMAGE")
    void list(
            @Mixin ImageFlags flags,
            @Mixin ImageIdFlag id,
            @Mixin Printer output,
            @Option(
                            names = {"-a", "--all"},
                            description = "Those of groups, mirrors and the trash too.")
                    boolean all) {
        id.on(flags, target -> new SnapshotsReport(target, all).print(output));
    }

    @Command(name = "remove", aliases = "rm", description = "Delete a snapshot.", customSynopsis = ONE)
    void remove(
            @Mixin SnapshotFlags flags,
            @Mixin ImageIdFlag id,
            @Mixin ProgressBar progress,
            @Option(names = "--snap-id", paramLabel = "ID", description = "In place of the snapshot's name.")
                    Optional<Long> snapshotId,
            @Option(names = "--force", description = "Flatten its clones and unprotect it first.") boolean force) {
        UnaryOperator<Spec> checked = spec -> snapshotId.isPresent() ? spec.withoutSnapshot() : spec.withSnapshot();
        id.on(
                flags,
                () -> checked.apply(flags.imageOrSnapshot()),
                () -> checked.apply(flags.withoutImage()),
                target -> target.change(progress, "Removing snap", image -> {
                    long wanted = snapshotId.orElse(target.snapshotId());
                    var snapshot = image.header()
                            .snapshot(wanted)
                            .orElseThrow(() ->
                                    Errno.NOT_FOUND.because(target.ref() + " has no snapshot with the id " + wanted));
                    if (snapshot.kind() != Snapshot.Kind.USER && snapshot.kind() != Snapshot.Kind.TRASH) {
                        throw Errno.INVALID.because(
                                "snapshot " + wanted + " belongs to a group or a mirror; remove it there");
                    }
                    if (force && snapshot.protection() != Snapshot.Protection.UNPROTECTED) {
                        image.children(wanted)
                                .forEach(child -> Target.of(
                                                target.store(),
                                                DisplayName.of(target.store(), child)
                                                        .spec(),
                                                child)
                                        .change(Image::flatten));
                        image.unprotect(snapshot.name());
                    }
                    image.remove(snapshot);
                }));
    }

    @Command(description = "Delete all snapshots that are not protected.", customSynopsis = USAGE + "IMAGE")
    void purge(@Mixin ImageFlags flags, @Mixin ImageIdFlag id, @Mixin ProgressBar progress) {
        id.on(
                flags,
                target -> target.change(
                        progress,
                        "Removing all snapshots",
                        image -> image.purgeSnapshots(false)
                                .forEach(name ->
                                        Printer.warn(command, "snapshot '" + name + "' stays; unprotect it first"))));
    }

    @Command(description = "Rename a snapshot.", customSynopsis = ONE + " IMAGE@NEW")
    void rename(
            @Mixin SnapshotFlags flags,
            @Mixin DestinationFlags destination,
            @Option(names = "--dest-snap", paramLabel = "SNAPSHOT", description = "In place of @NEW.")
                    Optional<String> flag) {
        Spec from = flags.snapshot();
        Spec to = destination.spec(flags, from);
        if (!to.named(to.name()).equals(from.named(from.name()))) {
            throw Errno.INVALID.because("a snapshot stays with its image; give " + from.named(from.name()) + "@NEW");
        }
        String name = flag.orElseGet(to::snapshotName);
        flags.on(from, target -> target.change(image -> image.renameSnapshot(from.snapshotName(), name)));
    }

    @Command(
            name = "rollback",
            aliases = "revert",
            description = "Return an image to a snapshot. All that was written since is lost.",
            customSynopsis = ONE)
    void rollback(@Mixin SnapshotFlags flags, @Mixin ProgressBar progress) {
        flags.on(
                flags.snapshot(),
                target -> target.change(
                        progress,
                        "Rolling back to snapshot",
                        image -> image.rollBack(target.spec().snapshotName())));
    }

    @Command(description = "Keep a snapshot from being deleted.", customSynopsis = ONE)
    void protect(@Mixin SnapshotFlags flags) {
        flags.on(flags.snapshot(), target -> {
            String name = target.spec().snapshotName();
            if (target.snapshot(name).protection() == Snapshot.Protection.PROTECTED) {
                throw Errno.BUSY.because(target.spec() + " is already protected");
            }
            target.change(image -> image.protect(name));
        });
    }

    @Command(description = "Allow a snapshot to be deleted.", customSynopsis = ONE)
    void unprotect(@Mixin SnapshotFlags flags) {
        flags.on(
                flags.snapshot(),
                target -> target.change(image -> {
                    var snapshot = target.snapshot(target.spec().snapshotName());
                    if (snapshot.protection() == Snapshot.Protection.UNPROTECTED) {
                        throw Errno.INVALID.because(target.spec() + " is not protected");
                    }

                    image.unprotect(snapshot.name());
                }));
    }

    @Command(name = "limit", description = "The most snapshots that an image may have.")
    static final class Limit {
        @Command(description = "Set the limit.", customSynopsis = USAGE + "--limit COUNT IMAGE")
        void set(
                @Mixin ImageFlags flags,
                @Option(names = "--limit", required = true, paramLabel = "COUNT", description = "0 or more.")
                        long limit) {
            if (limit < 0) {
                throw Errno.INVALID.because("the limit cannot be negative; `spirula snap limit clear` removes it");
            }
            flags.on(flags.image(), target -> target.change(image -> image.limitSnapshots(OptionalLong.of(limit))));
        }

        @Command(description = "Remove the limit.", customSynopsis = USAGE + "IMAGE")
        void clear(@Mixin ImageFlags flags) {
            flags.on(flags.image(), target -> target.change(image -> image.limitSnapshots(OptionalLong.empty())));
        }
    }
}
