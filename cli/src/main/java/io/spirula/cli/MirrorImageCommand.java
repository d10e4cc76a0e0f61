package io.spirula.cli;

import io.spirula.cli.flags.Output;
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
            @Mixin PoolSpec spec,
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
        Output.line(command, "Mirroring enabled");
    }

    @Command(description = "Disable mirroring. The peers move their copies to the trash.")
    void disable(
            @Mixin PoolSpec spec,
            @Option(names = "--force", description = "Even if the image is not primary.") boolean force,
            @Parameters(paramLabel = "IMAGE") String name) {
        spec.onImage(name, image -> image.mirror().disable(force));
        Output.line(command, "Mirroring disabled");
    }

    @Command(description = "Make the image primary, and so writable.")
    void promote(
            @Mixin PoolSpec spec,
            @Option(names = "--force", description = FORCE_PROMOTION) boolean force,
            @Parameters(paramLabel = "IMAGE") String name) {
        spec.onImage(name, image -> {
            boolean wasPrimary = image.isPrimary();
            Optional<Instant> point = image.mirror().promote(force); // even then, to finish one that was cut short
            if (wasPrimary) {
                throw Errno.INVALID.because("image '" + image.name() + "' is already primary");
            }
            Output.line(command, "Image promoted to primary");
            point.ifPresent(time -> Output.line(
                    command,
                    "It holds the writes up to %s, %d s ago"
                            .formatted(
                                    time, Duration.between(time, Instant.now()).toSeconds())));
        });
    }

    @Command(description = "Make the image non-primary, so that a peer may be promoted.")
    void demote(@Mixin PoolSpec spec, @Parameters(paramLabel = "IMAGE") String name) {
        spec.onImage(name, image -> {
            boolean wasPrimary = image.isPrimary();
            image.demote();
            if (!wasPrimary) {
                throw Errno.INVALID.because("image '" + image.name() + "' is not primary");
            }
        });
        Output.line(command, "Image demoted to non-primary");
    }

    @Command(description = "Move a non-primary image to the trash, and copy the primary anew.")
    void resync(@Mixin PoolSpec spec, @Parameters(paramLabel = "IMAGE") String name) {
        spec.onImage(name, image -> image.mirror().requestResync());
        Output.line(command, "Flagged image for resync from primary");
    }

    @Command(description = "Show the role, the state and the lag.")
    void status(@Mixin PoolSpec spec, @Mixin Output output, @Parameters(paramLabel = "IMAGE") String name) {
        spec.onImage(name, image -> output.print(MirrorReports.imageStatus(image)));
    }

    @Command(description = "Take a mirror snapshot, for the peers to copy.")
    void snapshot(@Mixin PoolSpec spec, @Parameters(paramLabel = "IMAGE") String name) {
        spec.onImage(
                name,
                image -> Output.line(command, "Snapshot ID: " + image.mirror().snapshot()));
    }

    @Command(description = "Make a writable clone of a copy's last complete point. Mirroring goes on.")
    void drill(
            @Mixin PoolSpec spec,
            @Parameters(paramLabel = "IMAGE") String name,
            @Parameters(paramLabel = "CLONE", description = "A new name in the same pool.") String clone) {
        spec.onImage(name, image -> image.mirror().drill(clone));
        Output.line(command, "Cloned to " + clone);
    }
}
