package io.spirula.cli.flags;

import com.google.gson.JsonObject;
import io.spirula.cli.output.Json;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.records.TrashEntry;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Pool;
import java.time.Instant;
import java.time.ZoneId;
import java.time.format.DateTimeFormatter;
import java.util.Locale;
import java.util.Optional;

/** The name to show for an image that is known by its id. An image in the trash shows its former name. */
public record DisplayName(ImageRef ref, Spec spec, boolean inTrash) {
    private static final DateTimeFormatter TIME = DateTimeFormatter.ofPattern("EEE MMM ppd HH:mm:ss yyyy", Locale.US);

    public static DisplayName of(ObjectStore store, ImageRef ref) {
        var images = new Images(store, ref.namespace());
        var listed = images.nameOf(ref);
        String name = listed.or(() -> images.trash().find(ref.id()).map(TrashEntry::name))
                .orElse("");
        return new DisplayName(
                ref,
                new Spec(pool(store, ref.namespace().poolId()), ref.namespace().name(), name, Optional.empty()),
                listed.isEmpty());
    }

    /** With the name of the snapshot. */
    public static DisplayName of(ObjectStore store, SnapshotRef ref) {
        var image = of(store, ref.image());
        var snapshot =
                Image.describe(store, ref.image()).snapshot(ref.snapshotId()).map(Snapshot::name);
        return new DisplayName(
                ref.image(),
                new Spec(image.spec.pool(), image.spec.namespace(), image.spec.name(), snapshot),
                image.inTrash);
    }

    public static String pool(ObjectStore store, long id) {
        return store.pools().stream()
                .filter(pool -> pool.id() == id)
                .map(Pool::name)
                .findFirst()
                .orElse("<missing pool " + id + ">");
    }

    /** In the local zone, in the C library's form. */
    public static String time(Instant time) {
        return TIME.format(time.atZone(ZoneId.systemDefault()));
    }

    public JsonObject json() {
        return Json.object("pool", spec.pool(), "pool_namespace", spec.namespace(), "image", spec.name());
    }

    public String text() {
        return spec + (inTrash ? " (trash " + ref.id() + ")" : "");
    }
}
