package io.spirula.cli.image;

import io.spirula.rbd.image.Extents;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.image.Trash;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.TrashEntry;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.StoreException;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.DoubleConsumer;

/** Deletes the expired images that users have moved to the trash. A parent is deleted after its clones. */
record TrashPurge(ObjectStore store, Namespace namespace) {
    void run(Instant before, Optional<Double> threshold, DoubleConsumer progress) {
        var trash = new Images(store, namespace).trash();
        var due = new ArrayList<>(trash.list().entrySet().stream()
                .filter(each -> Set.of(TrashEntry.Source.USER, TrashEntry.Source.USER_PARENT)
                                .contains(each.getValue().source())
                        && !each.getValue().keepUntil().isAfter(before))
                .sorted(Comparator.comparing(each -> each.getValue().keepUntil()))
                .map(Map.Entry::getKey)
                .toList());
        threshold.ifPresent(part -> keepAllBut(due, part));
        int total = due.size();
        var refusals = new ArrayList<StoreException>();
        for (int left = total + 1; due.size() < left; ) {
            left = due.size();
            refusals.clear();
            for (var each = due.iterator(); each.hasNext(); ) {
                remove(trash, each.next()).ifPresentOrElse(refusals::add, each::remove);
                progress.accept(1 - (double) due.size() / total);
            }
        }
        if (!refusals.isEmpty()) {
            throw refusals.getFirst().about(refusals.size() + " expired images stay");
        }
    }

    private static Optional<StoreException> remove(Trash trash, String id) {
        try {
            trash.remove(id);
        } catch (StoreException e) {
            if (e.errno() == Errno.NOT_EMPTY || e.errno() == Errno.BUSY) {
                return Optional.of(e);
            }
            if (e.errno() != Errno.NOT_FOUND) { // it went with its last clone
                throw e;
            }
        }
        return Optional.empty();
    }

    /** Keeps in the list only as many of the oldest as must go. It estimates, because a store reports freed space late. */
    private void keepAllBut(List<String> due, double part) {
        var excess = new HashMap<Long, Long>();
        due.removeIf(id -> {
            var image = new ImageRef(namespace, id);
            long poolId = Image.describe(store, image).dataNamespace().poolId();
            long over = excess.computeIfAbsent(poolId, _ -> {
                var space = store.space(poolId);
                return space.usedBytes() - (long) (part * (space.usedBytes() + space.availableBytes()));
            });
            if (over > 0) {
                excess.put(
                        poolId,
                        over
                                - Extents.of(store, image, ObjectStore.HEAD).withoutParents().stream()
                                        .mapToLong(Extents.Extent::length)
                                        .sum());
            }
            return over <= 0;
        });
    }
}
