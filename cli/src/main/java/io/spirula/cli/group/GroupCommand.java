package io.spirula.cli.group;

import static io.spirula.cli.flags.PoolFlags.USAGE;

import io.spirula.cli.flags.DisplayName;
import io.spirula.cli.flags.PoolFlags;
import io.spirula.cli.flags.Spec;
import io.spirula.cli.output.Json;
import io.spirula.cli.output.Printer;
import io.spirula.rbd.image.Group;
import io.spirula.rbd.image.Groups;
import io.spirula.rbd.store.Errno;
import java.util.List;
import java.util.Optional;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

@Command(
        name = "group",
        description = "Images that are snapshotted at one moment.",
        subcommands = {GroupImageCommand.class, GroupSnapCommand.class})
public final class GroupCommand {
    public static Spec specOf(Group group) {
        var namespace = group.namespace();
        String name = new Groups(group.store(), namespace).nameOf(group.id()).orElse("");
        return new Spec(DisplayName.pool(group.store(), namespace.poolId()), namespace.name(), name, Optional.empty());
    }

    @Command(description = "Create a group.", customSynopsis = USAGE + "GROUP")
    void create(@Mixin GroupFlags flags) {
        Spec spec = flags.group();
        try (var store = flags.openOrCreate()) {
            new Groups(store, spec.in(store)).create(spec.name());
        }
    }

    @Command(
            name = "list",
            aliases = "ls",
            description = "List a pool's groups.",
            customSynopsis = USAGE + "[POOL[/NAMESPACE]]")
    void list(@Mixin PoolFlags flags, @Mixin Printer output) {
        Spec place = flags.place();
        try (var store = flags.openToList()) {
            var names = List.copyOf(new Groups(store, place.in(store)).list().keySet());
            output.print(Json.array(names), names);
        }
    }

    @Command(
            name = "remove",
            aliases = "rm",
            description = "Delete a group and its snapshots. Its images stay.",
            customSynopsis = USAGE + "GROUP")
    void remove(@Mixin GroupFlags flags) {
        Spec spec = flags.group();
        try (var store = flags.open()) {
            var groups = new Groups(store, spec.in(store));
            if (groups.list().containsKey(spec.name())) {
                groups.remove(spec.name());
            }
        }
    }

    @Command(description = "Rename a group within its pool.", customSynopsis = USAGE + "GROUP DESTINATION")
    void rename(
            @Mixin GroupFlags flags,
            @Option(names = "--dest-group", paramLabel = "GROUP", description = "In place of DESTINATION.")
                    Optional<String> flag) {
        Spec from = flags.group();
        Spec to = from.overriddenBy(flag.orElseGet(() -> flags.next("the new name")))
                .withoutSnapshot();
        if (!to.place().equals(from.place())) {
            throw Errno.INVALID.because("a group stays in its pool and namespace");
        }
        try (var store = flags.open()) {
            new Groups(store, from.in(store)).rename(from.name(), to.name());
        }
    }
}
