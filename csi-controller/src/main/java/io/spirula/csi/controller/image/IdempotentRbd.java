package io.spirula.csi.controller.image;

import io.spirula.csi.call.CallContext;
import io.spirula.csi.cluster.Cluster;
import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Freeze;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.image.Quiesce;
import io.spirula.rbd.image.Trash;
import io.spirula.rbd.internal.Retry;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.TrashEntry;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.StoreException;
import java.time.Duration;
import java.time.Instant;
import java.util.Iterator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Supplier;
import java.util.stream.Stream;

/** Steps on images that are safe to repeat, because they take "already done" for success. */
public final class IdempotentRbd {
    /** An image can be busy for a moment, because removing one of its clones opens it. */
    private static final Retry WHILE_BUSY = Retry.every(Duration.ofMillis(50)).attempts(20);

    private IdempotentRbd() {}

    public static Optional<ImageHeader> describe(ObjectStore store, ImageRef image) {
        try {
            return Optional.of(Image.describe(store, image));
        } catch (StoreException e) {
            if (e.errno() == Errno.NOT_FOUND) {
                return Optional.empty();
            }
            throw e;
        }
    }

    /** The image, its parent, and so on. */
    static List<ImageRef> withAncestors(ObjectStore store, ImageRef image) {
        return Stream.iterate(
                        Optional.of(image),
                        Optional::isPresent,
                        child -> child.flatMap(ref -> describe(store, ref))
                                .flatMap(ImageHeader::parentRecord)
                                .map(parent -> parent.snapshot().image()))
                .limit(Images.MAX_DEPTH + 1)
                .map(Optional::orElseThrow)
                .toList();
    }

    public static Snapshot ensureSnapshot(ObjectStore store, ImageRef ref, String name) {
        return ensureSnapshot(store, ref, name, Freeze.NO);
    }

    public static Snapshot ensureSnapshot(ObjectStore store, ImageRef ref, String name, Freeze freeze) {
        CallContext.step("taking snapshot " + name);
        return Image.describe(store, ref).snapshot(name).orElseGet(() -> {
            try (var image = Image.open(store, ref, Access.SHARED)) {
                return image.createSnapshot(name, freeze);
            }
        });
    }

    /** Gives each image a snapshot of that name while none of them can be written to, on any node. */
    public static void snapshotTogether(ObjectStore store, Map<ImageRef, String> names, Freeze freeze) {
        CallContext.step("taking " + names.size() + " snapshots together");
        var open = new LinkedHashMap<Image, String>();
        try {
            names.forEach((ref, name) -> open.put(Image.open(store, ref, Access.SHARED), name));
            Quiesce.during(List.copyOf(open.keySet()), freeze, () -> open.forEach(Image::createSnapshot));
        } finally {
            closeAll(open.keySet().iterator());
        }
    }

    private static void closeAll(Iterator<Image> images) {
        if (images.hasNext()) {
            try (var _ = images.next()) {
                closeAll(images);
            }
        }
    }

    public static void removeSnapshot(ObjectStore store, ImageRef ref, String name) {
        CallContext.step("removing snapshot " + name);
        Runnable removal = () -> {
            try (var image = Image.open(store, ref, Access.SHARED)) {
                image.removeSnapshot(name);
            }
        };
        remove(removal, () -> describe(store, ref).flatMap(header -> header.snapshot(name)));
    }

    public static void growTo(ObjectStore store, ImageRef ref, long size) {
        CallContext.step("growing " + ref);
        if (Image.describe(store, ref).size() < size) {
            try (var image = Image.open(store, ref, Access.SHARED)) {
                image.grow(size);
            }
        }
    }

    public static void removeImage(Images images, String name) {
        CallContext.step("removing image " + name);
        remove(() -> images.remove(name), () -> images.find(name));
    }

    /** The engine purges the image from the trash along with its last clone, once the retention has passed. */
    public static void moveToTrash(Images images, String name, Duration retention) {
        CallContext.step("moving image " + name + " to the trash");
        remove(() -> images.trash().move(name, TrashEntry.Source.USER_PARENT, retention), () -> images.find(name));
    }

    /** Removes a deleted volume's image, unless snapshots, clones or its retention need it. */
    public static void purgeIfUnneeded(Cluster cluster, ImageRef image) {
        purgeIfUnneeded(cluster.store(), image, cluster.clock().instant());
    }

    /** The same, at a given time. An image that somebody else moved to the trash stays there. */
    public static void purgeIfUnneeded(ObjectStore store, ImageRef image, Instant now) {
        CallContext.step("purging " + image);
        Trash trash = new Images(store, image.namespace()).trash();
        if (trash.find(image.id())
                .filter(entry -> entry.source() == TrashEntry.Source.USER_PARENT && !isRetained(entry, now))
                .isEmpty()) {
            return;
        }
        try {
            remove(() -> trash.remove(image.id()), () -> trash.find(image.id()));
        } catch (StoreException e) {
            if (e.errno() != Errno.NOT_EMPTY) {
                throw e;
            }
        }
    }

    /**
     * An image that was deleted with no retention never counts as retained, even if this clock is behind the deleter's.
     */
    public static boolean isRetained(TrashEntry entry, Instant now) {
        return entry.keepUntil().isAfter(entry.deletedAt()) && entry.keepUntil().isAfter(now);
    }

    /** NOT_FOUND is success only if the thing itself has gone, and not just something that its removal needed. */
    private static void remove(Runnable removal, Supplier<Optional<?>> lookUp) {
        Runnable attempt = () -> {
            try {
                removal.run();
            } catch (StoreException e) {
                if (e.errno() != Errno.NOT_FOUND || lookUp.get().isPresent()) {
                    throw e;
                }
            }
        };
        WHILE_BUSY.run(
                attempt,
                e -> e instanceof StoreException failure
                        && (failure.errno() == Errno.BUSY || failure.errno() == Errno.NOT_FOUND));
    }
}
