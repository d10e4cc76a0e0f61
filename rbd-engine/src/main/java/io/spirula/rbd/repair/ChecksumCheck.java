package io.spirula.rbd.repair;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.Layout;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Query;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.function.LongConsumer;

/** Has an embedded store check every block of every object, in all of its snapshots, and heals what it can. */
record ChecksumCheck(ObjectStore store, Healer healer, LongConsumer onChecked, Consumer<Finding> report) {
    void run(List<Namespace> namespaces) {
        var unhealed = new LinkedHashMap<ObjectId, List<Query.Verified>>();
        for (var namespace : namespaces) {
            store.listObjects(namespace, name -> {
                var object = namespace.object(name);
                var found = damage(object, onChecked);
                if (!found.isEmpty() && !heal(object, found)) {
                    unhealed.put(object, found);
                }
            });
        }
        // A clone shares its parent's damage, and can have the bytes from it once that is healed.
        boolean progress = true;
        while (progress) {
            progress = unhealed.entrySet().removeIf(entry -> heal(entry.getKey(), entry.getValue()));
        }
        unhealed.keySet().forEach(this::reportDamage);
    }

    /** The versions that have damage. */
    private List<Query.Verified> damage(ObjectId object, LongConsumer checked) {
        var damaged = new ArrayList<Query.Verified>();
        for (long after = 0; after != ObjectStore.HEAD; ) {
            var version = Futures.awaitFound(store.read(object, new Query.Verify(after)));
            checked.accept(version.map(Query.Verified::bytes).orElse(0L));
            version.filter(found -> !found.damaged().isEmpty()).ifPresent(damaged::add);
            after = version.map(Query.Verified::snapshotId).orElse(ObjectStore.HEAD);
        }
        return damaged;
    }

    private List<Long> offsets(ObjectId object) {
        return damage(object, _ -> {}).stream()
                .flatMap(version -> version.damaged().stream())
                .distinct()
                .toList();
    }

    private boolean heal(ObjectId object, List<Query.Verified> found) {
        owner(object).ifPresent(owner -> healer.heal(owner.getValue(), owner.getKey(), () -> offsets(object)));
        boolean healed = offsets(object).isEmpty();
        if (healed) {
            report.accept(new Finding(Finding.Kind.HEALED, describe(object, found) + "; it reads correctly again"));
        }
        return healed;
    }

    private void reportDamage(ObjectId object) {
        var found = damage(object, _ -> {});
        if (!found.isEmpty()) {
            report.accept(new Finding(Finding.Kind.DAMAGE, describe(object, found) + "; " + advice(object.name())));
        }
    }

    private static String advice(String name) {
        return name.startsWith("rbd_id.") || name.startsWith("rbd_object_map.")
                ? "run `spirula recover`"
                : "no mirror has these bytes: restore, overwrite or discard them";
    }

    private String describe(ObjectId object, List<Query.Verified> found) {
        int blocks =
                found.stream().mapToInt(version -> version.damaged().size()).sum();
        long offset = found.getFirst().damaged().getFirst();
        String text = "object " + object + ": damage in " + blocks + (blocks == 1 ? " block" : " blocks")
                + " from offset " + offset;
        return text
                + owner(object)
                        .map(owner -> inImage(
                                owner.getValue(),
                                new Layout.Extent(owner.getKey(), offset, 1),
                                found.getFirst().snapshotId()))
                        .orElse("");
    }

    private String inImage(ImageHeader header, Layout.Extent place, long snapshotId) {
        var image = header.image();
        return ", which is offset " + header.layout().runs(place).getFirst().imageOffset() + " of "
                + new Images(store, image.namespace())
                        .nameOf(image)
                        .map(name -> "image '" + name + "'")
                        .orElse(image.toString())
                + header.snapshot(snapshotId)
                        .map(Snapshot::name)
                        .map(name -> " at snapshot '" + name + "'")
                        .orElse("");
    }

    /** A data object's number, and its image. */
    private Optional<Map.Entry<Long, ImageHeader>> owner(ObjectId object) {
        return DataName.parse(object.name())
                .flatMap(data -> NamespaceScan.header(store, data.owner(object.namespace()))
                        .map(header -> Map.entry(data.number(), header)));
    }
}
