package io.spirula.cli.group;

import static io.spirula.cli.flags.PoolFlags.USAGE;

import com.google.gson.JsonArray;
import io.spirula.cli.flags.QuiesceFlags;
import io.spirula.cli.flags.Spec;
import io.spirula.cli.output.Json;
import io.spirula.cli.output.Printer;
import io.spirula.cli.output.ProgressBar;
import io.spirula.cli.output.TextTable;
import io.spirula.rbd.image.GroupSnapshots;
import java.util.Optional;
import java.util.function.BiConsumer;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

@Command(name = "snap", description = "A group's snapshots.")
final class GroupSnapCommand {
    private static final String ONE = USAGE + "GROUP@SNAPSHOT";

    @Command(description = "Snapshot all of a group's images at one moment.", customSynopsis = ONE)
    void create(@Mixin Named named, @Mixin QuiesceFlags quiesce) {
        named.on(named.spec(), (snapshots, name) -> quiesce.run(freeze -> snapshots.create(name, freeze)));
    }

    @Command(name = "list", aliases = "ls", description = "List a group's snapshots.", customSynopsis = USAGE + "GROUP")
    void list(@Mixin GroupFlags flags, @Mixin Printer output) {
        flags.onGroup(flags.group(), group -> {
            var rows = new JsonArray();
            var table = new TextTable("NAME", ">STATUS");
            for (var snapshot : group.snapshots().list()) {
                String state = snapshot.complete() ? "ok" : "incomplete";
                rows.add(Json.object("snapshot", snapshot.name(), "state", state));
                table.add(snapshot.name(), state);
            }
            output.print(rows, table.lines());
        });
    }

    @Command(name = "remove", aliases = "rm", description = "Delete a group's snapshot.", customSynopsis = ONE)
    void remove(@Mixin Named named) {
        named.on(named.spec(), GroupSnapshots::remove);
    }

    @Command(description = "Rename a group's snapshot.", customSynopsis = ONE + " NEW")
    void rename(
            @Mixin Named named,
            @Option(names = "--dest-snap", paramLabel = "SNAPSHOT", description = "In place of NEW.")
                    Optional<String> flag) {
        Spec spec = named.spec();
        String to = flag.orElseGet(() -> named.flags.next("the new name"));
        named.on(spec, (snapshots, name) -> snapshots.rename(name, to));
    }

    @Command(
            description = "Return all of a group's images to a snapshot. All that was written since is lost.",
            customSynopsis = ONE)
    void rollback(@Mixin Named named, @Mixin ProgressBar progress) {
        named.on(
                named.spec(),
                (snapshots, name) ->
                        progress.during("Rolling back to group snapshot", report -> snapshots.rollBack(name, report)));
    }

    /** Names a group's snapshot. */
    static final class Named {
        @Mixin
        private GroupFlags flags = new GroupFlags();

        @Option(names = "--snap", paramLabel = "SNAPSHOT", description = "In place of @SNAPSHOT.")
        private Optional<String> snapshot = Optional.empty();

        private Spec spec() {
            return flags.snapshot(snapshot);
        }

        private void on(Spec spec, BiConsumer<GroupSnapshots, String> work) {
            flags.onGroup(spec, group -> work.accept(group.snapshots(), spec.snapshotName()));
        }
    }
}
