package io.spirula.rbd.local;

import java.util.Map;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/** Writes the index's edits to the database. {@link Maintenance}'s lock guards it, except for the measures of lag. */
final class Checkpointer {
    /** The edits up to an address of the log. */
    private record Frozen(NavigableMap<String, Optional<byte[]>> edits, long address, long appendedBytes) {}

    private final Ledger ledger;
    private final Log log;
    private final Segments segments;
    private final Database database;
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

    Checkpointer(Ledger ledger, Log log, Storage storage, SegmentTable table, Tuning tuning, Checkpoint last) {
        this.ledger = ledger;
        this.log = log;
        this.table = table;
        this.tuning = tuning;
        this.last = last;
        segments = storage.segments();
        database = storage.database();
        catalog = new Catalog(storage.disk(), database);
    }

    /** How far the database lags. A checkpoint is due at 1. */
    double lag() {
        return Math.max(
                (double) (log.appendedBytes() - appendedAtLast) / tuning.checkpointBytes(),
                (double) ledger.dirtyBytes() / tuning.dirtyBytes());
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
            frozen = ledger.locked(index -> new Frozen(index.freeze(), log.end(), log.appendedBytes()));
        }
        Frozen taken = frozen;
        log.sync();
        if (changes == null) {
            changes = withReferences(taken);
        }
        if (cataloged == null) {
            cataloged = catalog.append(last.catalog(), changes, taken.address, log.run());
        }
        changes.put(Keys.CHECKPOINT, Optional.of(cataloged.encode()));
        database.commit(changes);
        ledger.locked(index -> {
            index.thaw();
            return index;
        });
        last = cataloged;
        appendedAtLast = taken.appendedBytes;
        count++;
        frozen = null;
        changes = null;
        cataloged = null;
        catalog.prune(last.catalog());
    }

    private Map<String, Optional<byte[]>> withReferences(Frozen taken) {
        var references = new References(last.address());
        taken.edits
                .subMap(Keys.PAGES, Table.endOf(Keys.PAGES))
                .forEach((key, page) ->
                        references.compare(key, Page.decode(database.get(key)), Page.decode(page.orElse(null))));
        for (long sealed = Address.segment(last.address()); sealed < Address.segment(taken.address); sealed++) {
            references.change(sealed, new SegmentUse(segments.size(sealed), 0, 0));
        }
        var all = new TreeMap<String, Optional<byte[]>>(taken.edits);
        all.putAll(references.keys());
        all.putAll(table.update(references.changesOfUse()));
        return all;
    }
}
