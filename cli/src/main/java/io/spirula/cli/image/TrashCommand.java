package io.spirula.cli.image;

import static io.spirula.cli.flags.PoolFlags.USAGE;

import com.google.gson.JsonArray;
import com.google.gson.JsonObject;
import io.spirula.cli.flags.DisplayName;
import io.spirula.cli.flags.ImageFlags;
import io.spirula.cli.flags.PoolFlags;
import io.spirula.cli.flags.PoolMirroring;
import io.spirula.cli.flags.Spec;
import io.spirula.cli.flags.Target;
import io.spirula.cli.flags.TimeConverter;
import io.spirula.cli.output.Json;
import io.spirula.cli.output.Printer;
import io.spirula.cli.output.ProgressBar;
import io.spirula.cli.output.TextTable;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.image.Trash;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.TrashEntry;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import java.time.Duration;
import java.time.Instant;
import java.time.InstantSource;
import java.util.ArrayList;
import java.util.Optional;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

@Command(name = "trash", description = "Deleted images that can still be restored.")
public final class TrashCommand {
    private static final String ONE = USAGE + "[POOL/[NAMESPACE/]]ID";
    private static final String TIME = "Such as '2030-01-31 18:00', '7 days' or '2 hours ago'. Default: now.";

    private final InstantSource clock = InstantSource.system();

    @Command(
            name = "move",
            aliases = "mv",
            description = "Move an image to the trash.",
            customSynopsis = USAGE + "IMAGE")
    void move(
            @Mixin ImageFlags flags,
            @Option(
                            names = "--expires-at",
                            paramLabel = "TIME",
                            converter = TimeConverter.class,
                            description = "Keep it until then. " + TIME)
                    Optional<Instant> until) {
        var delay = until.map(time -> Duration.between(clock.instant(), time)).orElse(Duration.ZERO);

        Spec spec = flags.image();
        try (var store = flags.open()) {
            Target.findListed(store, spec)
                    .byName(() -> trash(store, spec)
                            .move(spec.name(), TrashEntry.Source.USER, delay.isNegative() ? Duration.ZERO : delay));
        }
    }

    @Command(
            name = "list",
            aliases = "ls",
            description = "List the trash.",
            customSynopsis = USAGE + "[POOL[/NAMESPACE]]")
    void list(
            @Mixin PoolFlags flags,
            @Mixin Printer output,
            @Option(
                            names = {"-a", "--all"},
                            description = "What mirroring and removals have put there too.")
                    boolean all,
            @Option(
                            names = {"-l", "--long"},
                            description = "With times and parents.")
                    boolean detailed) {
        Spec place = flags.place();
        try (var store = flags.openToList()) {
            var rows = new JsonArray();
            var lines = new ArrayList<String>();
            var table = new TextTable("ID", "NAME", "SOURCE", "DELETED_AT", "STATUS", "PARENT");
            trash(store, place).list().forEach((id, entry) -> {
                if (!all
                        && entry.source() != TrashEntry.Source.USER
                        && entry.source() != TrashEntry.Source.USER_PARENT) {
                    return;
                }
                var row = Json.object("id", id, "name", entry.name());
                rows.add(row);
                lines.add(id + " " + entry.name());
                if (detailed) {
                    describe(store, new ImageRef(place.in(store), id), entry, row, table);
                }
            });
            output.print(rows, detailed ? table.lines() : lines);
        }
    }

    @Command(description = "Bring an image back.", customSynopsis = ONE)
    void restore(
            @Mixin PoolFlags flags,
            @Mixin ImageIdFlag id,
            @Option(names = "--image", paramLabel = "NAME", description = "Default: the name that it had.")
                    Optional<String> name) {
        Spec spec = id.spec(flags);
        try (var store = flags.open()) {
            var entry = entry(store, spec);
            trash(store, spec).restore(spec.name(), name.orElse(entry.name()));
            PoolMirroring.follow(store, new ImageRef(spec.in(store), spec.name()));
        }
    }

    @Command(name = "remove", aliases = "rm", description = "Delete an image for good.", customSynopsis = ONE)
    void remove(
            @Mixin PoolFlags flags,
            @Mixin ImageIdFlag id,
            @Mixin ProgressBar progress,
            @Option(names = "--force", description = "Even before it has expired.") boolean force) {
        Spec spec = id.spec(flags);
        try (var store = flags.open()) {
            Instant until = entry(store, spec).keepUntil();
            if (!force && until.isAfter(clock.instant())) {
                throw Errno.NOT_PERMITTED.because(
                        "the image is kept until " + DisplayName.time(until) + "; add --force to delete it now");
            }
            progress.during("Removing image", report -> trash(store, spec).remove(spec.name(), report));
        }
    }

    @Command(description = "Delete the images that have expired.", customSynopsis = USAGE + "[POOL[/NAMESPACE]]")
    void purge(
            @Mixin PoolFlags flags,
            @Mixin ProgressBar progress,
            @Option(
                            names = "--expired-before",
                            paramLabel = "TIME",
                            converter = TimeConverter.class,
                            description = TIME)
                    Optional<Instant> before,
            @Option(
                            names = "--threshold",
                            paramLabel = "PART",
                            description = "Oldest first, and only while the pool is fuller than this, from 0 to 1.")
                    Optional<Double> threshold) {
        if (threshold.filter(part -> !(part >= 0 && part <= 1)).isPresent()) {
            throw Errno.INVALID.because("--threshold must be from 0 to 1");
        }
        Spec place = flags.place();
        try (var store = flags.open()) {
            var purge = new TrashPurge(store, place.in(store));
            progress.during(
                    "Removing images", report -> purge.run(before.orElseGet(clock::instant), threshold, report));
        }
    }

    private void describe(ObjectStore store, ImageRef image, TrashEntry entry, JsonObject row, TextTable table) {
        String status = (entry.keepUntil().isAfter(clock.instant()) ? "protected until " : "expired at ")
                + DisplayName.time(entry.keepUntil());
        var parent = entry.state() == TrashEntry.State.REMOVING
                ? Optional.<DisplayName>empty()
                : Image.describe(store, image).parent().map(link -> DisplayName.of(store, link.snapshot()));
        Json.with(
                row,
                "source",
                entry.source().name(),
                "deleted_at",
                DisplayName.time(entry.deletedAt()),
                "status",
                status,
                "parent",
                parent.map(each -> Json.object(
                        "pool",
                        each.spec().pool(),
                        "image",
                        each.spec().name(),
                        "snapshot",
                        each.spec().snapshot())));
        table.add(
                image.id(),
                entry.name(),
                entry.source(),
                DisplayName.time(entry.deletedAt()),
                status,
                parent.map(each -> each.spec().toString()).orElse(""));
    }

    private static TrashEntry entry(ObjectStore store, Spec spec) {
        return trash(store, spec)
                .find(spec.name())
                .orElseThrow(() -> Errno.NOT_FOUND.because("the trash of " + spec.place()
                        + " has no image with the id '" + spec.name() + "'; `spirula trash ls` shows the ids"));
    }

    private static Trash trash(ObjectStore store, Spec place) {
        return new Images(store, place.in(store)).trash();
    }
}
