package io.spirula.cli.image;

import com.google.gson.JsonArray;
import io.spirula.cli.flags.PoolFlags;
import io.spirula.cli.flags.SnapshotFlags;
import io.spirula.cli.output.Json;
import io.spirula.cli.output.Printer;
import io.spirula.cli.output.TextTable;
import io.spirula.rbd.image.Extents;
import java.util.Optional;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

@Command(
        name = "diff",
        description = "List the ranges that hold data, or have changed since a snapshot.",
        customSynopsis = PoolFlags.USAGE + "IMAGE[@SNAPSHOT]")
public final class DiffCommand implements Runnable {
    @Mixin
    private SnapshotFlags flags = new SnapshotFlags();

    @Mixin
    private Printer output = new Printer();

    @Option(names = "--from-snap", paramLabel = "SNAPSHOT", description = "Default: the image's creation.")
    private Optional<String> from = Optional.empty();

    @Option(names = "--whole-object", description = "Round out to objects, which is quicker.")
    private boolean wholeObjects;

    @Override
    public void run() {
        flags.on(
                flags.imageOrSnapshot(),
                target -> target.byName(() -> {
                    var all = Extents.of(target.store(), target.ref(), target.snapshotId());
                    var changed = from.map(
                                    name -> all.since(target.snapshot(name).id()))
                            .orElse(all);
                    var extents = (wholeObjects ? changed.wholeObjects() : changed).stream();
                    if (output.isJson()) {
                        output.printArray(extents.map(each -> Json.object(
                                "offset",
                                each.offset(),
                                "length",
                                each.length(),
                                "exists",
                                Boolean.toString(each.exists()))));
                    } else {
                        var table = new TextTable("Offset", "Length", "Type");
                        extents.forEach(
                                each -> table.add(each.offset(), each.length(), each.exists() ? "data" : "zero"));
                        output.print(new JsonArray(), table.lines());
                    }
                }));
    }
}
