package io.spirula.cli.image;

import static io.spirula.cli.flags.PoolFlags.USAGE;

import com.google.gson.JsonArray;
import com.google.gson.JsonObject;
import io.spirula.cli.flags.DisplayName;
import io.spirula.cli.flags.ImageFlags;
import io.spirula.cli.flags.PoolFlags;
import io.spirula.cli.flags.Sizes;
import io.spirula.cli.flags.SnapshotFlags;
import io.spirula.cli.flags.Spec;
import io.spirula.cli.flags.Target;
import io.spirula.cli.output.Json;
import io.spirula.cli.output.Printer;
import io.spirula.cli.output.TextTable;
import io.spirula.rbd.image.ImageLocks;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.LockState;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Session;
import io.spirula.rbd.store.WatcherId;
import java.math.BigInteger;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** The verbs that describe images. */
public final class ListingVerbs {
    private ListingVerbs() {}

    @Command(
            name = "list",
            aliases = "ls",
            description = "List a pool's images.",
            customSynopsis = USAGE + "[POOL[/NAMESPACE]]")
    static void list(
            @Mixin PoolFlags flags,
            @Mixin Printer output,
            @Option(
                            names = {"-l", "--long"},
                            description = "With sizes, parents, snapshots and locks.")
                    boolean detailed) {
        Spec place = flags.place();
        try (var store = flags.openToList()) {
            if (!detailed) {
                var names =
                        List.copyOf(new Images(store, place.in(store)).list().keySet());
                output.print(Json.array(names), names);
                return;
            }
            var rows = new JsonArray();
            var table = new TextTable("NAME", ">SIZE", "PARENT", ">FMT", "PROT", "LOCK");
            Target.forEachIn(store, place, image -> describe(image, rows, table));
            output.print(rows, table.lines());
        }
    }

    @Command(
            name = "info",
            description = "Show an image's size, layout, features and parent.",
            customSynopsis = USAGE + "IMAGE[@SNAPSHOT]")
    static void info(@Mixin SnapshotFlags flags, @Mixin ImageIdFlag id, @Mixin Printer output) {
        id.on(flags, flags::imageOrSnapshot, flags::withoutImage, target -> {
            if (target.spec().name().isEmpty()) {
                var named = DisplayName.of(target.store(), target.ref()).spec();
                new InfoReport(new Target(target.store(), named, target.ref(), target.snapshotId())).print(output);
            } else {
                // Scripts take success to mean that the image is whole.
                new InfoReport(Target.find(target.store(), target.spec())).print(output);
            }
        });
    }

    @Command(name = "status", description = "Show who has an image open for writing.", customSynopsis = USAGE + "IMAGE")
    static void status(@Mixin ImageFlags flags, @Mixin Printer output) {
        flags.on(flags.image(), target -> {
            var locks = new ImageLocks(target.store(), target.ref());
            var holders = locks.state().holders().stream()
                    .map(LockState.Holder::session)
                    .toList();
            var rows = new JsonArray();
            var lines = new ArrayList<String>();
            locks.watchers().stream()
                    .sorted(Comparator.comparingLong(WatcherId::sessionId))
                    .forEach(watcher -> {
                        String address = holders.stream()
                                .filter(holder -> holder.id() == watcher.sessionId())
                                .map(Session::address)
                                .findFirst()
                                .orElse("-");
                        var cookie = new BigInteger(Long.toUnsignedString(watcher.cookie()));
                        rows.add(Json.object("address", address, "client", watcher.sessionId(), "cookie", cookie));
                        lines.add("\twatcher=" + address + " client." + watcher.sessionId() + " cookie=" + cookie);
                    });
            lines.addFirst(lines.isEmpty() ? "Watchers: none" : "Watchers:");
            output.print(Json.object("watchers", rows), lines);
        });
    }

    @Command(
            name = "children",
            description = "List the clones of an image or snapshot.",
            customSynopsis = USAGE + "IMAGE[@SNAPSHOT]")
    static void children(
            @Mixin SnapshotFlags flags,
            @Mixin Printer output,
            @Option(names = "--snap-id", paramLabel = "ID", description = "In place of the snapshot's name.")
                    Optional<Long> snapshotId,
            @Option(
                            names = {"-a", "--all"},
                            description = "Those in the trash too.")
                    boolean all,
            @Option(names = "--descendants", description = "Their clones too.") boolean descendants) {
        flags.on(flags.imageOrSnapshot(), target -> {
            var children = childrenOf(snapshotId.map(target::at).orElse(target), descendants)
                    .map(child -> DisplayName.of(target.store(), child))
                    .filter(child -> all || !child.inTrash())
                    .sorted(Comparator.<DisplayName, String>comparing(
                                    child -> child.spec().pool())
                            .thenComparing(child -> child.spec().namespace())
                            .thenComparing(child -> child.spec().name()))
                    .toList();
            output.print(
                    Json.array(children.stream()
                            .map(child -> all
                                    ? Json.with(child.json(), "id", child.ref().id(), "trash", child.inTrash())
                                    : child.json())
                            .toList()),
                    children.stream().map(DisplayName::text).toList());
        });
    }

    private static Stream<ImageRef> childrenOf(Target parent, boolean descendants) {
        List<ImageRef> children;
        try (var image = parent.at(ObjectStore.HEAD).openToRead()) {
            var snapshots = parent.snapshotId() == ObjectStore.HEAD
                    ? image.header().snapshots().stream().map(Snapshot::id)
                    : Stream.of(parent.snapshotId());
            children = snapshots.flatMap(id -> image.children(id).stream()).toList();
        }
        return children.stream()
                .flatMap(child -> Stream.concat(
                        Stream.of(child),
                        descendants
                                ? childrenOf(new Target(parent.store(), parent.spec(), child, ObjectStore.HEAD), true)
                                : Stream.empty()));
    }

    private static void describe(Target image, JsonArray rows, TextTable table) {
        var header = image.header();
        String name = image.spec().name();
        var lock = Optional.of(new ImageLocks(image.store(), image.ref()).state())
                .filter(state -> !state.holders().isEmpty())
                .map(state -> state.type() == LockState.EXCLUSIVE);
        var parent = header.parent().map(link -> DisplayName.of(image.store(), link.snapshot()));
        rows.add(Json.object(
                "image",
                name,
                "id",
                image.ref().id(),
                "size",
                header.size(),
                "parent",
                parent.map(ListingVerbs::parentJson),
                "format",
                2,
                "lock_type",
                lock.map(exclusive -> exclusive ? "exclusive" : "shared")));
        table.add(
                name,
                Sizes.text(header.size()),
                parent.map(each -> each.spec().toString()).orElse(""),
                2,
                "",
                lock.map(exclusive -> exclusive ? "excl" : "shr").orElse(""));
        for (var snapshot : SnapCommand.users(header)) {
            var above = header.parentOf(snapshot).map(link -> DisplayName.of(image.store(), link.snapshot()));
            boolean isProtected = snapshot.protection() == Snapshot.Protection.PROTECTED;
            rows.add(Json.object(
                    "image",
                    name,
                    "id",
                    image.ref().id(),
                    "snapshot",
                    snapshot.name(),
                    "snapshot_id",
                    snapshot.id(),
                    "size",
                    snapshot.size(),
                    "parent",
                    above.map(ListingVerbs::parentJson),
                    "format",
                    2,
                    "protected",
                    Boolean.toString(isProtected)));
            table.add(
                    name + "@" + snapshot.name(),
                    Sizes.text(snapshot.size()),
                    above.map(each -> each.spec().toString()).orElse(""),
                    2,
                    isProtected ? "yes" : "",
                    "");
        }
    }

    static JsonObject parentJson(DisplayName parent) {
        return Json.with(parent.json(), "snapshot", parent.spec().snapshot());
    }
}
