package io.spirula.cli.image;

import com.google.gson.JsonObject;
import io.spirula.cli.flags.DisplayName;
import io.spirula.cli.flags.Sizes;
import io.spirula.cli.flags.Target;
import io.spirula.cli.group.GroupCommand;
import io.spirula.cli.output.Json;
import io.spirula.cli.output.Printer;
import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.image.Group;
import io.spirula.rbd.mirror.MirrorInfo;
import io.spirula.rbd.mirror.MirroredImage;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.Keys;
import io.spirula.rbd.records.ParentLink;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.store.Omaps;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.stream.IntStream;

/** What {@code info} says of an image or snapshot, as JSON and as text. */
final class InfoReport {
    private static final List<String> OPERATION_FEATURES =
            List.of("clone-parent", "clone-child", "group", "snap-trash");
    private static final List<String> FLAGS = List.of("object map invalid", "fast diff invalid");

    private final Target target;
    private final ImageHeader header;
    private final Optional<Snapshot> snapshot;
    private final JsonObject json = new JsonObject();
    private final List<String> lines = new ArrayList<>();

    InfoReport(Target target) {
        this.target = target;
        header = target.header();
        snapshot = header.snapshot(target.snapshotId());
    }

    void print(Printer output) {
        basics();
        Group.of(target.store(), target.ref())
                .ifPresent(group -> add("group", GroupCommand.specOf(group).toString()));
        for (String key : List.of(Keys.CREATED, Keys.ACCESSED, Keys.MODIFIED)) {
            stored(key).ifPresent(value -> add(key, DisplayName.time(value.time())));
        }
        snapshot.map(found -> found.protection() == Snapshot.Protection.PROTECTED)
                .ifPresent(is -> add("protected", is.toString(), "protected: " + (is ? "True" : "False")));
        stored(Keys.SNAP_LIMIT).ifPresent(value -> add("snapshot_limit", value.u64()));
        snapshot.map(header::parentOf).orElse(header.parent()).ifPresent(this::parent);
        if (header.has(Feature.STRIPING)) {
            add(
                    "stripe_unit",
                    header.layout().stripeUnit(),
                    "stripe unit: " + Sizes.text(header.layout().stripeUnit()));
            add(
                    "stripe_count",
                    header.layout().stripeCount(),
                    "stripe count: " + header.layout().stripeCount());
        }
        if (header.has(Feature.JOURNALING)) {
            add("journal", target.ref().id());
        }
        mirroring();
        output.print(json, lines);
    }

    private void basics() {
        var layout = header.layout();
        long size = snapshot.map(Snapshot::size).orElse(header.size());
        String name = target.spec().name();
        Json.with(
                json,
                "name",
                Optional.of(name).filter(_ -> !name.isEmpty()),
                "id",
                target.ref().id());
        lines.add("rbd image '" + (name.isEmpty() ? target.ref().id() : name) + "':");
        add("size", size, "size " + Sizes.text(size) + " in " + layout.objectCount(size) + " objects");
        Json.with(json, "objects", layout.objectCount(size), "order", layout.order());
        add(
                "object_size",
                layout.objectSize(),
                "order " + layout.order() + " (" + Sizes.text(layout.objectSize()) + " objects)");
        add("snapshot_count", header.snapshots().size());
        add("id", target.ref().id());
        if (header.has(Feature.DATA_POOL)) {
            add(
                    "data_pool",
                    DisplayName.pool(target.store(), header.dataNamespace().poolId()));
        }
        add("block_name_prefix", header.objectPrefix());
        add("format", 2);
        add("features", header.features().stream().map(Feature::label).toList());
        add("op_features", namesOf(header.operationFeatures(), OPERATION_FEATURES));
        add("flags", namesOf(snapshot.map(Snapshot::flags).orElse(header.flags()), FLAGS));
    }

    private void parent(ParentLink link) {
        var parent = DisplayName.of(target.store(), link.snapshot());
        add(
                "parent",
                Json.with(
                        parent.json(),
                        "id",
                        parent.ref().id(),
                        "snapshot",
                        parent.spec().snapshot(),
                        "trash",
                        parent.inTrash(),
                        "overlap",
                        link.overlap()),
                "parent: " + parent.text());
        lines.add("\toverlap: " + Sizes.text(link.overlap()));
    }

    private void mirroring() {
        var info = new MirroredImage(target.store(), target.ref()).info();
        if (info.isPresent()) {
            String mode = info.get().mode().name().toLowerCase(Locale.ROOT);
            boolean primary = info.get().role() == MirrorInfo.Role.PRIMARY;
            add(
                    "mirroring",
                    Json.object(
                            "mode",
                            mode,
                            "state",
                            "enabled",
                            "global_id",
                            info.get().globalId(),
                            "primary",
                            primary),
                    "mirroring state: enabled");
            lines.addAll(List.of(
                    "\tmirroring mode: " + mode,
                    "\tmirroring global id: " + info.get().globalId(),
                    "\tmirroring primary: " + primary));
        } else if (header.has(Feature.JOURNALING)) {
            add("mirroring", Json.object("mode", "journal", "state", "disabled"), "mirroring state: disabled");
        }
    }

    private Optional<Decoder> stored(String key) {
        return Omaps.get(target.store(), ObjectNames.header(target.ref()), key).map(Decoder::new);
    }

    private static List<String> namesOf(long bits, List<String> names) {
        return IntStream.range(0, names.size())
                .filter(bit -> ((bits >> bit) & 1) != 0)
                .mapToObj(names::get)
                .toList();
    }

    private void add(String key, List<String> values) {
        add(key, values, key + ": " + String.join(", ", values));
    }

    private void add(String key, String value) {
        add(key, value, key + ": " + value);
    }

    private void add(String key, long value) {
        add(key, value, key + ": " + value);
    }

    private void add(String key, Object value, String line) {
        Json.with(json, key, value);
        lines.add("\t" + line);
    }
}
