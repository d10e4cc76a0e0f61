package io.spirula.csi.controller.trash;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.gson.Gson;
import io.spirula.csi.controller.image.IdempotentRbd;
import io.spirula.csi.journal.CsiJournal;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.journal.Kind;
import io.spirula.csi.placement.HandleResolver;
import io.spirula.rbd.image.Extents;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.TrashEntry;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Omaps;
import io.spirula.rbd.store.StoreException;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.UUID;

/**
 * A deleted volume that can be restored. Its image waits in the RBD trash, whose entry says until when, and one key of
 * the pool's {@code spirula.deleted} keeps what its journal entry said. Restoring and purging both remove that key
 * last, so a retry finds the volume.
 *
 * @param entry as it was; the journal no longer has it
 */
public record DeletedVolume(Entry entry, ImageRef image, Instant keepUntil) {
    private static final String INDEX = "spirula.deleted";
    private static final Gson GSON = new Gson();

    private record Json(String imageId, String keepUntil, TreeMap<String, String> entry) {}

    public static void recordIfRetained(Entry volume, ImageRef image) {
        CsiJournal journal = volume.journal();
        journal.images()
                .trash()
                .find(image.id())
                .filter(trashed -> trashed.source() == TrashEntry.Source.USER_PARENT
                        && IdempotentRbd.isRetained(trashed, trashed.deletedAt()))
                .map(trashed -> new DeletedVolume(volume, image, trashed.keepUntil()))
                .ifPresent(deleted -> Futures.await(journal.store()
                        .write(deleted.index(), new Change.SetOmap(Map.of(deleted.key(), deleted.toBytes())))));
    }

    public static List<DeletedVolume> in(CsiJournal journal) {
        return Omaps.list(journal.store(), journal.namespace().object(INDEX), "").entrySet().stream()
                .map(pair -> {
                    Json json = GSON.fromJson(new String(pair.getValue(), UTF_8), Json.class);
                    return new DeletedVolume(
                            new Entry(journal, UUID.fromString(pair.getKey()), json.entry()),
                            new ImageRef(journal.namespace(), json.imageId()),
                            Instant.parse(json.keepUntil()));
                })
                .toList();
    }

    /** False once it has been restored or purged, by us or with `rbd`. */
    public boolean isInTrash() {
        return trashEntry().isPresent();
    }

    /** Whole objects, so the embedded store may hold less. Snapshots are not counted. */
    public long heldBytes() {
        try {
            return Extents.of(store(), image, ObjectStore.HEAD).withoutParents().wholeObjects().stream()
                    .mapToLong(Extents.Extent::length)
                    .sum();
        } catch (StoreException e) {
            if (e.errno() == Errno.NOT_FOUND) {
                return 0;
            }
            throw e;
        }
    }

    /** If a purge runs at the same time, the state of the trash entry lets only one of the two succeed. */
    public Entry restore() {
        CsiJournal journal = entry.journal();
        Entry restored = journal.enter(entry.uuid(), entry.requestName(), entry.values());
        if (isInTrash()) {
            journal.images().trash().restore(image.id(), entry.imageName());
        }
        forget();
        var _ = restored.findImage().orElseThrow(() -> HandleResolver.missing(Kind.VOLUME, entry.handle()));
        return restored;
    }

    /**
     * Purges the volume once its retention has passed. True if it has gone. While snapshots or clones need the image,
     * it stays listed and can be restored.
     */
    boolean expire(Instant now) {
        if (isInTrash() && isNeeded()) {
            return false;
        }
        if (trashEntry()
                .filter(trashed -> trashed.state() == TrashEntry.State.RESTORING)
                .isEmpty()) {
            IdempotentRbd.purgeIfUnneeded(store(), image, now);
        }
        return forgetIfGone();
    }

    /**
     * Purges the volume before its retention has passed. False, with the volume still restorable, if snapshots or
     * clones need the image.
     */
    public boolean purge() {
        IdempotentRbd.purgeIfUnneeded(store(), image, keepUntil);
        return forgetIfGone();
    }

    /**
     * Whether snapshots or clones need the image. It only reads the header: a watch would hinder the removal of the
     * clones.
     */
    private boolean isNeeded() {
        return IdempotentRbd.describe(store(), image).stream()
                .flatMap(header -> header.snapshots().stream())
                .anyMatch(snapshot -> snapshot.childCount() > 0
                        || (snapshot.kind() == Snapshot.Kind.USER && !snapshot.isBeingRemoved()));
    }

    private boolean forgetIfGone() {
        if (isInTrash()) {
            return false;
        }
        forget();
        return true;
    }

    private void forget() {
        if (entry.findImage().isEmpty()) {
            entry.journal().release(entry); // a restore that was cut short has written it
        }
        var unchanged = new Change.AssertOmap(key(), toBytes());
        Futures.awaitUnless(
                Errno.GUARD_FAILED, store().write(index(), unchanged, new Change.RemoveOmap(List.of(key()))));
        Futures.await(store().flush());
    }

    private Optional<TrashEntry> trashEntry() {
        return entry.journal().images().trash().find(image.id());
    }

    private byte[] toBytes() {
        return GSON.toJson(new Json(image.id(), keepUntil.toString(), new TreeMap<>(entry.values())))
                .getBytes(UTF_8);
    }

    private String key() {
        return entry.uuid().toString();
    }

    private ObjectId index() {
        return image.namespace().object(INDEX);
    }

    private ObjectStore store() {
        return entry.journal().store();
    }
}
