package io.spirula.cli.pool;

import static io.spirula.cli.flags.PoolFlags.USAGE;

import io.spirula.cli.flags.PoolFlags;
import io.spirula.cli.flags.Spec;
import io.spirula.cli.output.Json;
import io.spirula.cli.output.Printer;
import io.spirula.cli.output.TextTable;
import io.spirula.rbd.image.Namespaces;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;

@Command(name = "namespace", description = "Separate sets of images within a pool.")
public final class NamespaceCommand {
    @Command(description = "Create a namespace.", customSynopsis = USAGE + "POOL/NAMESPACE")
    void create(@Mixin PoolFlags flags) {
        Spec place = named(flags);
        try (var store = flags.openOrCreate()) {
            namespaces(store, place).create(place.namespace());
        }
    }

    @Command(
            name = "list",
            aliases = "ls",
            description = "List a pool's namespaces.",
            customSynopsis = USAGE + "[POOL]")
    void list(@Mixin PoolFlags flags, @Mixin Printer output) {
        Spec place = flags.place();
        try (var store = flags.openToList()) {
            var names = namespaces(store, place).list();
            var table = new TextTable("NAME");
            names.forEach(table::add);
            output.print(
                    Json.array(names.stream()
                            .map(name -> Json.object("name", name))
                            .toList()),
                    table.lines());
        }
    }

    @Command(
            name = "remove",
            aliases = "rm",
            description = "Remove an empty namespace.",
            customSynopsis = USAGE + "POOL/NAMESPACE")
    void remove(@Mixin PoolFlags flags) {
        Spec place = named(flags);
        try (var store = flags.open()) {
            namespaces(store, place).remove(place.namespace());
        }
    }

    private static Spec named(PoolFlags flags) {
        Spec place = flags.place();
        if (place.namespace().isEmpty()) {
            throw Errno.INVALID.because("name a namespace, as in " + place.pool() + "/NAMESPACE");
        }
        return place;
    }

    private static Namespaces namespaces(ObjectStore store, Spec place) {
        return new Namespaces(store, store.pool(place.pool()).id());
    }
}
