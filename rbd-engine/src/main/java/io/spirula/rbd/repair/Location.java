package io.spirula.rbd.repair;

import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.Layout;
import io.spirula.rbd.rados.RadosStore;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Query;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;

/**
 * Where one layer of an image has a byte, or would have it.
 *
 * @param run from that byte on, as far as the bytes stay side by side in this object
 */
public record Location(ImageRef image, long snapshotId, ObjectId object, Layout.Run run, boolean exists) {
    /** Where Ceph keeps an object. The primary is the OSD that serves it now. */
    public record Placement(String group, List<Integer> up, List<Integer> acting, int primary) {}

    /** The image's own object, then each ancestor's up to the first that exists. If none does, the byte is zero. */
    public static List<Location> of(ObjectStore store, ImageRef image, long snapshotId, long offset) {
        var layers = new ArrayList<Location>();
        long end = Long.MAX_VALUE;
        for (var state = new SnapshotRef(image, snapshotId); ; ) {
            var header = ImageHeader.read(store, state.image()).requireSupported();
            var snapshot = header.snapshot(state.snapshotId());
            if (snapshot.isEmpty() && state.snapshotId() != ObjectStore.HEAD) {
                throw Errno.NOT_FOUND.because(state + " does not exist");
            }
            end = Math.min(end, snapshot.map(Snapshot::size).orElse(header.size()));
            if (offset < 0 || offset >= end) {
                throw Errno.OUT_OF_RANGE.because(state.image() + " has " + end + " bytes, and no offset " + offset);
            }
            layers.add(in(store, header, state.snapshotId(), offset, end));
            var parent = snapshot.map(header::parentOf).orElse(header.parent());
            if (layers.getLast().exists
                    || parent.isEmpty()
                    || offset >= parent.get().overlap()) {
                return layers;
            }
            if (layers.stream()
                    .anyMatch(
                            layer -> layer.image.equals(parent.get().snapshot().image()))) {
                throw Errno.MALFORMED.because(state.image() + " is its own ancestor");
            }
            end = Math.min(offset + layers.getLast().run.length(), parent.get().overlap());
            state = parent.get().snapshot();
        }
    }

    private static Location in(ObjectStore store, ImageHeader header, long snapshotId, long offset, long end) {
        var layout = header.layout();
        long length = Math.min(end - offset, layout.runLength() - offset % layout.runLength());
        var extent = layout.extents(offset, length).getFirst();
        var object = header.dataObject(extent.object());
        boolean exists = Futures.awaitFound(store.read(object, snapshotId, List.of(new Query.Size())))
                .isPresent();
        return new Location(
                header.image(), snapshotId, object, layout.runs(extent).getFirst(), exists);
    }

    /** Empty unless the store is Ceph. */
    public Optional<Placement> placement(ObjectStore store) {
        if (!(store instanceof RadosStore ceph)) {
            return Optional.empty();
        }
        var command = new JsonObject();
        command.addProperty("prefix", "osd map");
        command.addProperty("pool", store.pool(object.namespace().poolId()).name());
        command.addProperty("nspace", object.namespace().name());
        command.addProperty("object", object.name());
        command.addProperty("format", "json");
        var map =
                JsonParser.parseString(ceph.monitorCommand(command.toString())).getAsJsonObject();
        return Optional.of(new Placement(
                map.get("pgid").getAsString(),
                osds(map.get("up")),
                osds(map.get("acting")),
                map.get("acting_primary").getAsInt()));
    }

    private static List<Integer> osds(JsonElement set) {
        return set.getAsJsonArray().asList().stream().map(JsonElement::getAsInt).toList();
    }
}
