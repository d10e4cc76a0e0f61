package io.spirula.cli.pool;

import static io.spirula.cli.flags.PoolFlags.USAGE;

import com.google.gson.JsonObject;
import io.spirula.cli.flags.PoolFlags;
import io.spirula.cli.flags.Sizes;
import io.spirula.cli.flags.Spec;
import io.spirula.cli.flags.Target;
import io.spirula.cli.output.Json;
import io.spirula.cli.output.Printer;
import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.rados.RadosStore;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.TrashEntry;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Pool;
import java.util.ArrayList;
import java.util.List;
import java.util.function.UnaryOperator;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

@Command(name = "pool", description = "A store's pools.")
public final class PoolCommand {
    @Command(description = "Create a pool for images, with the store's defaults.", customSynopsis = USAGE + "POOL")
    void create(@Mixin PoolFlags flags) {
        String name = flags.next("a name for the pool");
        try (var store = flags.openOrCreate()) {
            store.createPool(name);
        }
    }

    @Command(
            description = "Mark an existing pool as one for images. The embedded store's pools already are.",
            customSynopsis = USAGE + "[POOL]")
    void init(
            @Mixin PoolFlags flags,
            @Option(names = "--force", description = "Even if another application uses it.") boolean force) {
        Spec place = flags.place();
        try (var store = flags.openOrCreate()) {
            String name = store.pool(place.pool()).name();
            if (store instanceof RadosStore ceph) {
                ceph.monitorCommand(Json.object(
                                "prefix",
                                "osd pool application enable",
                                "pool",
                                name,
                                "app",
                                "rbd",
                                "yes_i_really_mean_it",
                                force)
                        .toString());
            }
        }
    }

    @Command(name = "list", aliases = "ls", description = "List the pools.", customSynopsis = USAGE)
    void list(@Mixin PoolFlags flags, @Mixin Printer output) {
        try (var store = flags.openToList()) {
            var names = store.pools().stream().map(Pool::name).toList();
            output.print(Json.array(names), names);
        }
    }

    @Command(
            name = "remove",
            aliases = "rm",
            description = "Delete a pool with all that it holds.",
            customSynopsis = USAGE + "--yes-i-really-really-mean-it POOL")
    void remove(
            @Mixin PoolFlags flags,
            @Option(names = "--yes-i-really-really-mean-it", description = "Nothing brings it back.") boolean sure) {
        String name = flags.next("the pool");
        if (!sure) {
            throw Errno.NOT_PERMITTED.because(
                    "this deletes all data of the pool '" + name + "' for good; add --yes-i-really-really-mean-it");
        }
        try (var store = flags.open()) {
            store.deletePool(store.pool(name).name());
        }
    }

    @Command(description = "Count a pool's images and snapshots.", customSynopsis = USAGE + "[POOL[/NAMESPACE]]")
    void stats(@Mixin PoolFlags flags, @Mixin Printer output) {
        Spec place = flags.place();
        try (var store = flags.openToList()) {
            var namespace = place.in(store);
            var headers = new ArrayList<ImageHeader>();
            Target.forEachIn(store, place, image -> headers.add(image.header()));
            var live = Totals.of(headers);
            var trash = Totals.of(new Images(store, namespace)
                    .trash().list().entrySet().stream()
                            .filter(each -> each.getValue().state() != TrashEntry.State.REMOVING)
                            .map(each -> Image.describe(store, new ImageRef(namespace, each.getKey())))
                            .toList());
            UnaryOperator<String> inTrash = amount -> trash.images() == 0 ? "" : " (" + amount + " in trash)";
            output.print(
                    Json.object("images", live.json(), "trash", trash.json()),
                    List.of(
                            "Total Images: " + live.images() + inTrash.apply(Long.toString(trash.images())),
                            "Total Snapshots: " + live.snapshots() + inTrash.apply(Long.toString(trash.snapshots())),
                            "Provisioned Size: " + Sizes.text(live.bytes())
                                    + inTrash.apply(Sizes.text(trash.bytes()))));
        }
    }

    private record Totals(long images, long bytes, long snapshots) {
        static Totals of(List<ImageHeader> headers) {
            return new Totals(
                    headers.size(),
                    headers.stream().mapToLong(ImageHeader::size).sum(),
                    headers.stream()
                            .mapToLong(header -> header.snapshots().size())
                            .sum());
        }

        JsonObject json() {
            return Json.object("count", images, "provisioned_bytes", bytes, "snap_count", snapshots);
        }
    }
}
