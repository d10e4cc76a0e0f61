package io.spirula.cli.repair;

import static io.spirula.cli.flags.PoolFlags.USAGE;

import com.google.gson.JsonObject;
import io.spirula.cli.flags.Sizes;
import io.spirula.cli.flags.SnapshotFlags;
import io.spirula.cli.flags.Spec;
import io.spirula.cli.output.Json;
import io.spirula.cli.output.Printer;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.repair.Location;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import java.util.List;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.TypeConversionException;

@Command(
        name = "locate",
        description = "Show the object that holds a byte of an image, and on Ceph its placement group and OSDs.",
        customSynopsis = USAGE + "IMAGE[@SNAPSHOT] OFFSET")
public final class LocateCommand implements Runnable {
    @Mixin
    private SnapshotFlags flags = new SnapshotFlags();

    @Mixin
    private Printer output = new Printer();

    @Override
    public void run() {
        Spec spec = flags.imageOrSnapshot();
        long offset = offset(flags.next("an offset"));
        flags.on(
                spec,
                target -> target.byName(() -> {
                    var layers = Location.of(target.store(), target.ref(), target.snapshotId(), offset);
                    output.print(report(target.store(), layers));
                }));
    }

    private static long offset(String text) {
        try {
            return new Sizes.Bytes().convert(text);
        } catch (TypeConversionException e) {
            throw Errno.INVALID.because("the offset " + e.getMessage(), e);
        }
    }

    private static JsonObject report(ObjectStore store, List<Location> layers) {
        var report = describe(store, layers.getFirst());
        if (layers.size() > 1 && layers.getLast().exists()) {
            report.add("inherited_from", describe(store, layers.getLast()));
        }
        return report;
    }

    private static JsonObject describe(ObjectStore store, Location layer) {
        var report = Json.object(
                "image", name(store, layer),
                "pool", store.pool(layer.object().namespace().poolId()).name(),
                "namespace", layer.object().namespace().name(),
                "object", layer.object().name(),
                "object_offset", layer.run().objectOffset(),
                "length", layer.run().length(),
                "exists", layer.exists());
        layer.placement(store)
                .ifPresent(placement -> Json.with(
                        report,
                        "pgid",
                        placement.group(),
                        "up",
                        placement.up(),
                        "acting",
                        placement.acting(),
                        "acting_primary",
                        placement.primary()));
        return report;
    }

    /** An ancestor may be in the trash, and its snapshot too. */
    private static String name(ObjectStore store, Location layer) {
        var home = layer.image().namespace();
        var images = new Images(store, home);
        String name = images.nameOf(layer.image())
                .or(() -> images.trash().find(layer.image().id()).map(entry -> entry.name()))
                .orElse(layer.image().id());
        var snapshot = Image.describe(store, layer.image())
                .snapshot(layer.snapshotId())
                .map(LocateCommand::name);
        return new Spec(store.pool(home.poolId()).name(), home.name(), name, snapshot).toString();
    }

    private static String name(Snapshot snapshot) {
        return snapshot.namespace().nameBeforeTrash().orElse(snapshot.name());
    }
}
