package io.spirula.rbd.local.internal.index;

import io.spirula.rbd.local.internal.disk.Disk;
import io.spirula.rbd.local.internal.disk.Frames;
import io.spirula.rbd.local.internal.disk.NumberedFiles;
import io.spirula.rbd.local.internal.disk.Tuning;
import io.spirula.rbd.local.internal.disk.ValueReader;
import io.spirula.rbd.local.internal.disk.ValueWriter;
import io.spirula.rbd.local.internal.space.Space;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.StoreException;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/**
 * Holds the checkpoints for which RocksDB had no space, and shows them over the database as one table.
 *
 * <p>Only a checkpoint frees segments, so one must be possible on a disk with no free byte. Such a checkpoint is kept
 * in memory and in two preallocated files, which are overwritten in turn. Each file holds all that the database lacks:
 *
 * <pre>
 * u32 bytes | u32 CRC32C | u64 sequence | edits, as in the log; the checkpoint is one of them
 * </pre>
 *
 * The file with the higher sequence counts. It has no edits once the database has caught up. Any thread may read; the
 * maintenance lock guards the rest.
 */
public final class CheckpointBacklog implements SortedTable {
    public static final String SUFFIX = ".backlog";

    /** With the default tuning, 48 MiB of memory. */
    private static final int MAX_WEIGHT_IN_CHECKPOINTS = 6;

    private record Saved(long sequence, byte[] body) {}

    private final Disk disk;
    private final Database database;
    private final long fileBytes;
    private final long maxWeight;

    /** Never changed, only replaced. */
    private volatile Overlay view;

    private volatile double fill;
    private long sequence;
    private boolean filesMayHoldEdits;
    private boolean filesAreAllocated;

    public CheckpointBacklog(Disk disk, Database database, Tuning tuning) {
        this.disk = disk;
        this.database = database;
        fileBytes = tuning.segmentBytes();
        maxWeight = MAX_WEIGHT_IN_CHECKPOINTS * tuning.dirtyBytes();
        view = new Overlay(database);
        allocate();
        Saved first = read(0);
        Saved second = read(1);
        Saved newest = first.sequence > second.sequence ? first : second;
        sequence = newest.sequence;
        if (sequence > 0) {
            // It may never have been synced, or its sync may have failed, and the next write replaces the other file.
            write(newest);
            var in = new ValueReader(newest.body);
            var _ = in.u64();
            var changes = new TreeMap<String, Optional<byte[]>>();
            Edit.decode(in.rest())
                    .forEach(edit -> changes.put(
                            edit.key(), edit instanceof Edit.Put put ? Optional.of(put.value()) : Optional.empty()));
            filesMayHoldEdits = !changes.isEmpty();
            if (filesMayHoldEdits && !databaseIsPast(changes)) {
                show(changes, newest.body.length);
            }
        }
    }

    /** Whether the database is newer than the backlog, as it is after a crash between its commit and {@link #clear}. */
    private boolean databaseIsPast(Map<String, Optional<byte[]>> changes) {
        return Checkpoint.in(database)
                .flatMap(stored -> Checkpoint.in(new Overlay(new TreeMap<>(changes), database))
                        .map(stored::isAfter))
                .orElse(false);
    }

    /** Takes the files' space, unless it has it already or the filesystem has none. */
    public void allocate() {
        if (!filesAreAllocated) {
            boolean allocated = allocate(0) && allocate(1);
            disk.syncDirectory();
            filesAreAllocated = allocated;
        }
    }

    private boolean allocate(long number) {
        boolean allocated = Space.tryToAllocate(disk, name(number), fileBytes);
        if (!disk.list().contains(name(number))) {
            return false;
        }
        try (Disk.File file = disk.open(name(number))) {
            file.sync();
            // A full xfs refuses even to allocate what a file has already.
            return allocated || file.size() >= fileBytes;
        }
    }

    @Override
    public byte @Nullable [] get(String key) {
        return view.get(key);
    }

    @Override
    public NavigableMap<String, byte[]> scan(String prefix, String from, int limit) {
        Overlay now = view;
        return now.changes().isEmpty() ? database.scan(prefix, from, limit) : now.scan(prefix, from, limit);
    }

    public boolean isEmpty() {
        return view.changes().isEmpty();
    }

    /** The share of its capacity that is in use. */
    public double fill() {
        return fill;
    }

    public long capacityBytes() {
        return fileBytes;
    }

    /** A new map of the backlog's changes with these on top. */
    public NavigableMap<String, Optional<byte[]>> plus(Map<String, Optional<byte[]>> changes) {
        var all = new TreeMap<>(view.changes());
        all.putAll(changes);
        return all;
    }

    /** Durably keeps a result of {@link #plus}, and takes the map over. Fails with NO_SPACE if it is too large. */
    public void save(NavigableMap<String, Optional<byte[]>> changes, Checkpoint checkpoint) {
        // Keys that came and went would pile up. After a commit that failed halfway, the database cannot tell which.
        if (Checkpoint.in(database).map(Checkpoint::catalog).equals(Optional.of(checkpoint.catalog()))) {
            changes.entrySet().removeIf(change -> change.getValue().isEmpty() && database.get(change.getKey()) == null);
        }
        changes.put(IndexKeys.CHECKPOINT, Optional.of(checkpoint.encode()));
        Saved next = next(Edit.of(changes));
        if (fillOf(changes, next.body.length) > 1) {
            throw overflow();
        }
        filesMayHoldEdits = true;
        write(next);
        sequence = next.sequence;
        show(changes, next.body.length);
    }

    public static StoreException overflow() {
        return Errno.NO_SPACE.because("the store's disk is full, and its index needs some free space");
    }

    /**
     * Empties the backlog once the database has its changes. It must come before any segment is deleted because of
     * them.
     */
    public void clear() {
        if (filesMayHoldEdits) {
            Saved next = next(List.of());
            write(next);
            sequence = next.sequence;
            filesMayHoldEdits = false;
            show(new TreeMap<>(), 0);
        }
    }

    private Saved next(List<Edit> edits) {
        var body = new ValueWriter().u64(sequence + 1);
        edits.forEach(edit -> edit.encode(body));
        return new Saved(sequence + 1, body.toArray());
    }

    private void show(NavigableMap<String, Optional<byte[]>> changes, long bodyBytes) {
        view = new Overlay(changes, database);
        fill = fillOf(changes, bodyBytes);
    }

    private double fillOf(Map<String, Optional<byte[]>> changes, long bodyBytes) {
        long weight = bodyBytes + (long) changes.size() * Index.ENTRY_OVERHEAD;
        return Math.max((double) (Frames.HEADER_BYTES + bodyBytes) / fileBytes, (double) weight / maxWeight);
    }

    private void write(Saved saved) {
        try (Disk.File file = disk.openOrCreate(name(saved.sequence % 2))) {
            file.write(0, Frames.of(saved.body));
            file.sync();
        }
        if (!filesAreAllocated) {
            disk.syncDirectory();
        }
    }

    /** A file that is missing, unused or torn has sequence 0. */
    private Saved read(long number) {
        byte[] body = null;
        if (disk.list().contains(name(number))) {
            try (Disk.File file = disk.open(name(number))) {
                body = Frames.bodyAt(file, 0);
            }
        }
        return body == null ? new Saved(0, new byte[0]) : new Saved(new ValueReader(body).u64(), body);
    }

    private static String name(long number) {
        return NumberedFiles.name(number, SUFFIX);
    }
}
