package io.spirula.rbd.local.internal.maintenance;

import io.spirula.rbd.local.internal.disk.LogAddress;
import io.spirula.rbd.local.internal.disk.Segments;
import io.spirula.rbd.local.internal.disk.Tuning;
import io.spirula.rbd.local.internal.index.Catalog;
import io.spirula.rbd.local.internal.index.Checkpoint;
import io.spirula.rbd.local.internal.index.CheckpointBacklog;
import io.spirula.rbd.local.internal.index.Database;
import io.spirula.rbd.local.internal.index.IndexKeys;
import io.spirula.rbd.local.internal.index.Page;
import io.spirula.rbd.local.internal.index.SortedTable;
import io.spirula.rbd.local.internal.log.Log;
import io.spirula.rbd.local.internal.log.Storage;
import io.spirula.rbd.local.internal.log.TransactionManager;
import io.spirula.rbd.local.internal.space.Space;
import io.spirula.rbd.local.internal.space.WritePriority;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.StoreException;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/**
 * Writes the index's edits to the catalog and the database, or to the {@link CheckpointBacklog} if those have no space. {@link
 * Maintenance}'s lock guards it, except for the measures of lag.
 */
final class Checkpointer {
    /** The edits up to an address of the log. */
    private record Frozen(NavigableMap<String, Optional<byte[]>> edits, long address, long appendedBytes) {}

    private static final long DATABASE_FILES_BYTES = 1 << 20;

    private final TransactionManager transactions;
    private final Log log;
    private final Segments segments;
    private final Database database;
    private final CheckpointBacklog backlog;
    private final Space space;
    private final Catalog catalog;
    private final SegmentTable table;
    private final Tuning tuning;

    private Checkpoint last;
    private volatile long appendedAtLast;
    private long count;

    // An attempt that fails leaves these for the next: the database may already hold its changes.
    private @Nullable Frozen frozen;
    private @Nullable Map<String, Optional<byte[]>> changes;
    private @Nullable Checkpoint cataloged;

    Checkpointer(
            TransactionManager transactions,
            Log log,
            Storage storage,
            SegmentTable table,
            Tuning tuning,
            Checkpoint last) {
        this.transactions = transactions;
        this.log = log;
        this.table = table;
        this.tuning = tuning;
        this.last = last;
        segments = storage.segments();
        database = storage.database();
        backlog = storage.checkpointed();
        space = storage.space();
        catalog = new Catalog(storage.disk(), database);
    }

    /** How far the database lags. A checkpoint is due at 1. */
    double lag() {
        return Math.max(
                (double) (log.appendedBytes() - appendedAtLast) / tuning.checkpointBytes(),
                (double) transactions.dirtyBytes() / tuning.dirtyBytes());
    }

    boolean isUnfinished() {
        return frozen != null;
    }

    /** How many checkpoints this run has written. */
    long count() {
        return count;
    }

    void run() {
        if (frozen == null) {
            frozen = transactions.locked(index -> new Frozen(index.freeze(), log.end(), log.appendedBytes()));
        }
        Frozen taken = frozen;
        log.sync();
        if (changes == null) {
            changes = withReferences(taken);
        }
        Checkpoint stored = store(last.next(taken.address, log.run()), backlog.plus(changes));
        transactions.locked(index -> {
            index.thaw();
            return index;
        });
        last = stored;
        appendedAtLast = taken.appendedBytes;
        count++;
        frozen = null;
        changes = null;
        cataloged = null;
        if (backlog.isEmpty()) {
            catalog.prune(last.catalog());
        }
    }

    /** Whether a checkpoint could now move the backlog to the database. */
    boolean mayCatchUp() {
        return !backlog.isEmpty() && space.freeBytes() >= neededBytes(backlog.plus(Map.of()));
    }

    private Checkpoint store(Checkpoint next, NavigableMap<String, Optional<byte[]>> all) {
        long needed = neededBytes(all);
        if (makeRoom(needed)) {
            try {
                return commit(next, all);
            } catch (StoreException e) {
                if (e.errno() != Errno.NO_SPACE) {
                    throw e;
                }
            }
        }
        if (last.equals(Checkpoint.FIRST)) {
            throw Space.full();
        }
        try {
            backlog.save(new TreeMap<>(all), next);
            return next;
        } catch (StoreException e) {
            if (e.errno() != Errno.NO_SPACE) {
                throw e;
            }
            var _ = space.releaseForDeleting(needed);
            return commit(next, all);
        }
    }

    /**
     * Whether this much is free, after deleting spare files if need be. Another program may take their space, so they
     * are deleted only once the backlog has begun to refuse writes.
     */
    private boolean makeRoom(long bytes) {
        if (backlog.fill() >= WritePriority.METADATA.maxBacklog) {
            return space.releaseForDeleting(bytes);
        }
        return backlog.fill() >= WritePriority.DATA.maxBacklog
                ? space.releaseSurplus(bytes)
                : space.freeBytes() >= bytes;
    }

    private Checkpoint commit(Checkpoint next, Map<String, Optional<byte[]>> all) {
        if (cataloged == null) {
            all.remove(IndexKeys.CHECKPOINT);
            cataloged = catalog.append(next, all);
        }
        all.put(IndexKeys.CHECKPOINT, Optional.of(cataloged.encode()));
        database.commit(all);
        backlog.clear();
        return cataloged;
    }

    /** The catalog takes the changes one and a half times and the database once, with some files of its own. */
    private long neededBytes(Map<String, Optional<byte[]>> all) {
        return 3 * Catalog.bytesOf(all) + Math.min(tuning.segmentBytes() / 4, DATABASE_FILES_BYTES);
    }

    private Map<String, Optional<byte[]>> withReferences(Frozen taken) {
        var references = new SegmentReferences(last.address());
        taken.edits
                .subMap(IndexKeys.PAGES, SortedTable.endOf(IndexKeys.PAGES))
                .forEach((key, page) ->
                        references.compare(key, Page.decode(backlog.get(key)), Page.decode(page.orElse(null))));
        for (long sealed = LogAddress.segment(last.address()); sealed < LogAddress.segment(taken.address); sealed++) {
            references.change(sealed, new SegmentUse(segments.size(sealed), 0, 0));
        }
        var all = new TreeMap<String, Optional<byte[]>>(taken.edits);
        all.putAll(references.keys());
        all.putAll(table.update(references.changesOfUse()));
        return all;
    }
}
