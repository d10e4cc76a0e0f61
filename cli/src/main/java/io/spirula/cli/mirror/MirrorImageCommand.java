package io.spirula.cli.mirror;

import io.spirula.cli.output.Printer;
import io.spirula.rbd.internal.Clocks;
import io.spirula.rbd.records.JournalOptions;
import io.spirula.rbd.records.MirrorMode;
import io.spirula.rbd.store.Errno;
import java.time.Duration;
import java.time.Instant;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;
import picocli.CommandLine.Spec;

@Command(name = "image", description = "Mirroring of one image, which is given as [POOL/]IMAGE.")
final class MirrorImageCommand {
    static final String FORCE_PROMOTION =
            "Do not wait for the peer's demotion. Writes that have not arrived are left out.";

    @Spec
    private @Nullable CommandSpec command;

    @Command(description = "Enable mirroring.")
    void enable(
            @Mixin MirrorFlags spec,
            @Option(names = "--journal-pool", paramLabel = "POOL", description = "Default: the image's pool.")
                    Optional<String> journalPool,
            @Parameters(paramLabel = "IMAGE") String name,
            @Parameters(
                            arity = "0..1",
                            paramLabel = "MODE",
                            defaultValue = "journal",
                            description = "journal (the default) or snapshot.")
                    MirrorMode mode) {
        if (journalPool.isPresent() && mode != MirrorMode.JOURNAL) {
            throw Errno.INVALID.because("--journal-pool is for the mode journal");
        }
        spec.onImage(name, image -> {
            JournalOptions usual = JournalOptions.DEFAULT;
            long poolId = journalPool.map(pool -> image.store().pool(pool).id()).orElse(usual.poolId());
            image.mirror().enable(mode, new JournalOptions(usual.order(), usual.splayWidth(), poolId));
        });
        Printer.line(command, "Mirroring enabled");
    }

    @Command(description = "Disable mirroring. The peers move their copies to the trash.")
    void disable(
            @Mixin MirrorFlags spec,
            @Option(names = "--force", description = "Even if the image is not primary.") boolean force,
            @Parameters(paramLabel = "IMAGE") String name) {
        spec.onImage(name, image -> image.mirror().disable(force));
        Printer.line(command, "Mirroring disabled");
    }

    @Command(description = "Make the image primary, and so writable.")
    void promote(
            @Mixin MirrorFlags spec,
            @Option(names = "--force", description = FORCE_PROMOTION) boolean force,
            @Parameters(paramLabel = "IMAGE") String name) {
        spec.onImage(name, image -> {
            boolean wasPrimary = image.isPrimary();
            Optional<Instant> point =
                    image.mirror().promote(force); // on a primary too, to finish an interrupted promotion
            if (wasPrimary) {
                throw Errno.INVALID.because("image '" + image.name() + "' is already primary");
            }
            Printer.line(command, "Image promoted to primary");
            point.ifPresent(time -> Printer.line(
                    command,
                    "It holds the writes up to %s, %d s ago"
                            .formatted(
                                    time,
                                    Duration.between(time, Clocks.SYSTEM.wall().instant())
                                            .toSeconds())));
        });
    }

    @Command(description = "Make the image non-primary, so that a peer may be promoted.")
    void demote(@Mixin MirrorFlags spec, @Parameters(paramLabel = "IMAGE") String name) {
        spec.onImage(name, image -> {
            boolean wasPrimary = image.isPrimary();
            image.demote();
            if (!wasPrimary) {
                throw Errno.INVALID.because("image '" + image.name() + "' is not primary");
            }
        });
        Printer.line(command, "Image demoted to non-primary");
    }

    @Command(description = "Move a non-primary image to the trash, and copy the primary anew.")
    void resync(@Mixin MirrorFlags spec, @Parameters(paramLabel = "IMAGE") String name) {
        spec.onImage(name, image -> image.mirror().requestResync());
        Printer.line(command, "Flagged image for resync from primary");
    }

    @Command(description = "Show the role, the state and the lag.")
    void status(@Mixin MirrorFlags spec, @Mixin Printer output, @Parameters(paramLabel = "IMAGE") String name) {
        spec.onImage(name, image -> output.print(MirrorReports.imageStatus(image)));
    }

    @Command(description = "Take a mirror snapshot, for the peers to copy.")
    void snapshot(@Mixin MirrorFlags spec, @Parameters(paramLabel = "IMAGE") String name) {
        spec.onImage(
                name,
                image -> Printer.line(command, "Snapshot ID: " + image.mirror().snapshot()));
    }

    @Command(description = "Make a writable clone of a copy's last complete point. Mirroring goes on.")
    void drill(
            @Mixin MirrorFlags spec,
            @Parameters(paramLabel = "IMAGE") String name,
            @Parameters(paramLabel = "CLONE", description = "A new name in the same pool.") String clone) {
        spec.onImage(name, image -> image.mirror().drill(clone));
        Printer.line(command, "Cloned to " + clone);
    }
}
