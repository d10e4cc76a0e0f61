package io.spirula.cli.mirror;

import io.spirula.cli.output.Printer;
import io.spirula.csi.request.Intervals;
import io.spirula.rbd.records.PoolMirrorMode;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.StoreException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;
import picocli.CommandLine.Spec;

@Command(name = "pool", description = "Mirroring of a pool.", subcommands = MirrorPeerCommand.class)
final class MirrorPoolCommand {
    @Spec
    private @Nullable CommandSpec command;

    @Command(description = "Enable mirroring: of chosen images (image), or of all that have a journal (pool).")
    void enable(
            @Mixin MirrorFlags spec,
            @Option(names = "--site-name", paramLabel = "NAME", description = "This site's name.")
                    Optional<String> name,
            @Option(
                            names = "--deletion-delay",
                            paramLabel = "INTERVAL",
                            description = "How long a deleted primary's copy stays in this site's trash. At first: 1d.")
                    Optional<String> delay,
            @Parameters(arity = "1..2", paramLabel = "[POOL] MODE", hideParamSyntax = true) List<String> arguments) {
        PoolMirrorMode mode = switch (arguments.getLast()) {
            case "image" -> PoolMirrorMode.IMAGE;
            case "pool" -> PoolMirrorMode.POOL;
            default -> throw Errno.INVALID.because("the mode must be 'image' or 'pool'");
        };
        Optional<Duration> deletionDelay = delay.map(Intervals::parse);
        spec.onSite(spec.poolBefore(arguments), site -> {
            name.ifPresent(site::rename);
            site.mirroring().enable(mode);
            deletionDelay.ifPresent(site.mirroring()::setDeletionDelay);
        });
    }

    @Command(description = "Disable mirroring of a pool that has no peers.")
    void disable(@Mixin MirrorFlags spec, @Parameters(arity = "0..1", paramLabel = "POOL") @Nullable String pool) {
        spec.onSite(spec.pool(pool), site -> site.disable());
    }

    @Command(description = "Show the mode, the site's name and the peers.")
    void info(
            @Mixin MirrorFlags spec,
            @Mixin Printer output,
            @Parameters(arity = "0..1", paramLabel = "POOL") @Nullable String pool) {
        spec.onSite(spec.pool(pool), site -> output.print(MirrorReports.poolInfo(site)));
    }

    @Command(description = "Show the health of the mirrored images.")
    void status(
            @Mixin MirrorFlags spec,
            @Mixin Printer output,
            @Option(names = "--verbose", description = "Show each image.") boolean verbose,
            @Parameters(arity = "0..1", paramLabel = "POOL") @Nullable String pool) {
        spec.onImages(spec.pool(pool), images -> output.print(MirrorReports.poolStatus(images, verbose)));
    }

    @Command(description = "Promote all non-primary images.")
    void promote(
            @Mixin MirrorFlags spec,
            @Option(names = "--force", description = MirrorImageCommand.FORCE_PROMOTION) boolean force,
            @Parameters(arity = "0..1", paramLabel = "POOL") @Nullable String pool) {
        spec.onImages(
                spec.pool(pool),
                images -> changeAll(
                        "Promoted",
                        images,
                        false,
                        image -> image.mirror()
                                .promote(force)
                                .ifPresent(point ->
                                        Printer.line(command, image.name() + " holds the writes up to " + point))));
    }

    @Command(description = "Demote all primary images.")
    void demote(@Mixin MirrorFlags spec, @Parameters(arity = "0..1", paramLabel = "POOL") @Nullable String pool) {
        spec.onImages(spec.pool(pool), images -> changeAll("Demoted", images, true, NamedImage::demote));
    }

    /** Tries every image, and reports the failures at the end. */
    private void changeAll(String done, List<NamedImage> images, boolean primaries, Consumer<NamedImage> change) {
        var failures = new ArrayList<String>();
        int changed = 0;
        for (NamedImage image : images) {
            try {
                boolean due = image.isPrimary() == primaries;
                change.accept(image); // even if not due, to finish an interrupted change
                changed += due ? 1 : 0;
            } catch (StoreException e) {
                failures.add(image.name() + ": " + e.getMessage());
            }
        }
        Printer.line(command, done + " " + changed + " mirrored images");
        if (!failures.isEmpty()) {
            throw Errno.BUSY.because(String.join("; ", failures));
        }
    }
}
