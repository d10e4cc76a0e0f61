package io.spirula.cli.image;

import static io.spirula.cli.flags.PoolFlags.USAGE;

import io.spirula.cli.flags.DisplayName;
import io.spirula.cli.flags.PoolFlags;
import io.spirula.cli.flags.Sizes;
import io.spirula.cli.flags.Spec;
import io.spirula.cli.flags.Target;
import io.spirula.cli.output.Json;
import io.spirula.cli.output.Printer;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.journal.Event;
import io.spirula.rbd.journal.Events;
import io.spirula.rbd.journal.Journal;
import io.spirula.rbd.journal.JournalReader;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.StoreException;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;

@Command(name = "journal", description = "An image's journal.")
public final class JournalCommand {
    private static final String ONE = USAGE + "{--image IMAGE | [POOL/[NAMESPACE/]]JOURNAL}";

    @picocli.CommandLine.Spec
    private @Nullable CommandSpec command;

    @Command(description = "Show a journal's objects and their size.", customSynopsis = ONE)
    void info(@Mixin Named named, @Mixin Printer output) {
        named.on(journal -> {
            var options = journal.read().options();
            String id = journal.image().id();
            String prefix = "journal_data." + journal.image().namespace().poolId() + "." + id + ".";
            var pool = Optional.of(options.poolId())
                    .filter(poolId -> poolId >= 0)
                    .map(poolId -> DisplayName.pool(journal.store(), poolId));
            var lines = new ArrayList<>(List.of(
                    "rbd journal '" + id + "':",
                    "\theader_oid: " + journal.object().name(),
                    "\tobject_oid_prefix: " + prefix,
                    "\torder: " + options.order() + " (" + Sizes.text(1L << options.order()) + " objects)",
                    "\tsplay_width: " + options.splayWidth()));
            pool.ifPresent(name -> lines.add("\tobject_pool: " + name));
            output.print(
                    Json.object(
                            "journal_id",
                            id,
                            "header_oid",
                            journal.object().name(),
                            "object_oid_prefix",
                            prefix,
                            "order",
                            options.order(),
                            "splay_width",
                            options.splayWidth(),
                            "object_pool",
                            pool),
                    lines);
        });
    }

    @Command(description = "Read and check the entries that the image has not yet committed.", customSynopsis = ONE)
    void inspect(
            @Mixin Named named,
            @Option(names = "--verbose", description = "Print a line for each entry.") boolean verbose) {
        named.on(journal -> {
            var header = journal.read();
            var reader = new JournalReader(journal.store(), header, header.own().cursor());
            long entries = 0;
            int errors = 0;
            try {
                for (var entry = reader.next(); entry.isPresent(); entry = reader.next(), entries++) {
                    var event = Events.decode(entry.get().event());
                    if (verbose) {
                        var position = entry.get().position();
                        Printer.line(
                                command,
                                "Entry: tag_id=" + position.tag() + ", commit_tid=" + position.entry() + ", "
                                        + describe(event));
                    }
                }
            } catch (StoreException e) {
                errors++;
                throw e;
            } finally {
                Printer.line(command, "Summary:\n  " + entries + " entries inspected, " + errors + " errors");
            }
        });
    }

    private static String describe(Event event) {
        return switch (event) {
            case Event.Io io ->
                io.getClass().getSimpleName() + "[offset=" + io.offset() + ", length=" + io.length() + "]";
            case Event.CompareAndWrite write ->
                "CompareAndWrite[offset=" + write.offset() + ", length=" + write.data().length + "]";
            case Event.Started _, Event.Finished _, Event.RoleChanged _, Event.Ignored _ -> event.toString();
        };
    }

    /** Names a journal by its image, or by its own name, which is the image's id. */
    static final class Named {
        @Mixin
        private PoolFlags flags = new PoolFlags();

        @Option(names = "--image", paramLabel = "IMAGE", description = "The journal's image.")
        private Optional<String> image = Optional.empty();

        @Option(names = "--journal", paramLabel = "JOURNAL", description = "In place of the argument.")
        private Optional<String> journal = Optional.empty();

        private void on(Consumer<Journal> work) {
            Spec spec = flags.spec(image.or(() -> journal), Optional.empty(), "a journal, or --image")
                    .withoutSnapshot();
            try (var store = flags.open()) {
                var ref =
                        image.isPresent() ? Target.find(store, spec).ref() : new ImageRef(spec.in(store), spec.name());
                if (image.isPresent() && !Image.describe(store, ref).has(Feature.JOURNALING)) {
                    throw Errno.INVALID.because(
                            spec + " lacks the feature journaling; `spirula feature enable` gives it one");
                }
                work.accept(new Journal(store, ref));
            }
        }
    }
}
