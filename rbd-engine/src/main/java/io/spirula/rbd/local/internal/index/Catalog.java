package io.spirula.rbd.local.internal.index;

import static java.util.Objects.requireNonNull;

import io.spirula.rbd.local.internal.disk.Disk;
import io.spirula.rbd.local.internal.disk.Frames;
import io.spirula.rbd.local.internal.disk.NumberedFiles;
import io.spirula.rbd.local.internal.disk.ValueWriter;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.StoreException;
import java.lang.foreign.MemorySegment;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.stream.Collectors;
import java.util.zip.CRC32C;

/**
 * A second copy of the index, in plain files beside the segments, from which a lost index is rebuilt exactly.
 *
 * <p>Each checkpoint appends one frame. It holds the checkpoint's changes, and also the next stretch of the index's
 * entries, half as long as those changes. Once the stretches have covered the whole index, that file (a <em>lap</em>)
 * is a full copy, and older files are deleted. So a checkpoint's cost follows its own size and never the index's.
 *
 * <pre>
 * u32 bytes | u32 CRC32C | edits, as in the log | the checkpoint, as one more edit
 * </pre>
 */
public final class Catalog {
    private static final String SUFFIX = ".catalog";
    private static final int HEADER_BYTES = Frames.HEADER_BYTES;
    private static final int PIECE_BYTES = 32 << 10;
    private static final int MIN_SCAN = 16;
    private static final int MAX_SCAN = 1024;
    private static final int CLEAR_BATCH = 16_384;

    /** Where the next frame goes, and the key with which its stretch starts. */
    public record Position(long lap, long bytes, String cursor) {
        static Position startOf(long lap) {
            return new Position(lap, 0, "");
        }
    }

    private final Disk disk;
    private final Database database;

    public Catalog(Disk disk, Database database) {
        this.disk = disk;
        this.database = database;
    }

    /** Records changes that the database is about to take, and returns their checkpoint with its new position. */
    public Checkpoint append(Checkpoint next, Map<String, Optional<byte[]>> changes) {
        Position position = next.catalog();
        Checkpoint checkpoint;
        try (Disk.File file = disk.openOrCreate(NumberedFiles.name(position.lap, SUFFIX))) {
            var frame = new FrameWriter(file, position.bytes);
            // The stretch goes first, so that the changes override it.
            Optional<String> rest = copyStretch(position.cursor, bytesOf(changes) / 2, frame);
            changes.forEach((key, value) -> frame.add(Edit.of(key, value)));

            String cursor = rest.orElse("");
            var sameLength = trailer(next.at(new Position(0, 0, cursor)));
            long end = frame.end() + Edit.encode(List.of(sameLength)).length;
            checkpoint = next.at(
                    rest.isEmpty() ? Position.startOf(position.lap + 1) : new Position(position.lap, end, cursor));
            frame.add(trailer(checkpoint));
            frame.finish();
            file.truncate(end);
            file.sync();
        }
        if (position.bytes == 0) {
            disk.syncDirectory();
        }
        return checkpoint;
    }

    public static long bytesOf(Map<String, Optional<byte[]>> changes) {
        return changes.entrySet().stream()
                .mapToLong(change -> change.getKey().length()
                        + change.getValue().map(value -> value.length).orElse(0))
                .sum();
    }

    /** Copies about this many bytes of entries, and returns the key to go on from unless the index has ended. */
    private Optional<String> copyStretch(String from, long wantedBytes, FrameWriter frame) {
        String cursor = from;
        long enough = frame.end() + wantedBytes;
        for (int limit = MIN_SCAN; ; limit = Math.min(2 * limit, MAX_SCAN)) {
            NavigableMap<String, byte[]> entries = database.scan("", cursor, limit);
            entries.forEach((key, value) -> frame.add(new Edit.Put(key, value)));
            if (entries.size() < limit) {
                return Optional.empty();
            }
            cursor = SortedTable.after(entries.lastKey());
            if (frame.end() >= enough) {
                return Optional.of(cursor);
            }
        }
    }

    /** Writes a frame in pieces, since whole copies of it would be most of a checkpoint's memory. */
    private static final class FrameWriter {
        private final Disk.File file;
        private final long start;
        private final CRC32C checksum = new CRC32C();
        private ValueWriter piece = new ValueWriter();
        private int written;

        FrameWriter(Disk.File file, long start) {
            this.file = file;
            this.start = start;
        }

        void add(Edit edit) {
            if (piece.size() >= PIECE_BYTES) {
                drain();
            }
            edit.encode(piece);
        }

        long end() {
            return start + HEADER_BYTES + written + piece.size();
        }

        void finish() {
            drain();
            var header = new ValueWriter().u32(written).u32((int) checksum.getValue());
            file.write(start, MemorySegment.ofArray(header.toArray()));
        }

        private void drain() {
            byte[] bytes = piece.toArray();
            file.write(start + HEADER_BYTES + written, MemorySegment.ofArray(bytes));
            checksum.update(bytes);
            written = Math.addExact(written, bytes.length);
            piece = new ValueWriter();
        }
    }

    private static Edit trailer(Checkpoint checkpoint) {
        return new Edit.Put(IndexKeys.CHECKPOINT, checkpoint.encode());
    }

    /** Deletes the laps that a committed checkpoint makes needless. */
    public void prune(Position position) {
        if (position.bytes == 0 && position.lap >= 2) {
            NumberedFiles.list(disk, SUFFIX).stream()
                    .filter(lap -> lap < position.lap - 1)
                    .forEach(lap -> disk.delete(NumberedFiles.name(lap, SUFFIX)));
        }
    }

    /**
     * Fills a database that has no checkpoint. Safe to repeat, since the checkpoint goes in last.
     *
     * @param limit where a {@link CheckpointBacklog} takes over. A frame past it is of an attempt that failed.
     */
    public Optional<Checkpoint> restore(Optional<Position> limit) {
        clear();
        long lastLap = limit.map(Position::lap).orElse(Long.MAX_VALUE);
        List<Long> laps = newestLaps(lastLap);
        Optional<Checkpoint> last = Optional.empty();
        for (long lap : laps) {
            if (hasReached(last, limit)) {
                break;
            }
            Optional<Checkpoint> reached = restore(lap, limit);
            boolean whole = reached.isPresent() && reached.get().catalog().lap() > lap;
            // The first lap must be whole, unless it began with the store. The last may end in a torn frame.
            if (!whole && (lap != laps.getLast() || (last.isEmpty() && lap != 0))) {
                throw damaged(lap);
            }
            last = reached.isPresent() ? reached : last;
        }
        if (limit.isPresent() && !hasReached(last, limit)) {
            throw damaged(limit.get().lap());
        }
        // The catalog goes on at the limit. A later lap would make that one look cut short to the next rebuild.
        NumberedFiles.list(disk, SUFFIX).stream()
                .filter(lap -> lap > lastLap)
                .forEach(lap -> disk.delete(NumberedFiles.name(lap, SUFFIX)));
        disk.syncDirectory();
        last.ifPresent(checkpoint -> database.commit(Map.of(IndexKeys.CHECKPOINT, Optional.of(checkpoint.encode()))));
        return last;
    }

    /** The laps after the last gap. A power cut can bring back an older one whose deletion was not yet durable. */
    private List<Long> newestLaps(long lastLap) {
        List<Long> laps = NumberedFiles.list(disk, SUFFIX).stream()
                .filter(lap -> lap <= lastLap)
                .toList();
        int first = Math.max(0, laps.size() - 1);
        while (first > 0 && laps.get(first - 1) == laps.get(first) - 1) {
            first--;
        }
        return laps.subList(first, laps.size());
    }

    /** An attempt that was cut short may have left entries of a frame that a power cut has since taken back. */
    private void clear() {
        for (var left = database.scan("", CLEAR_BATCH); !left.isEmpty(); left = database.scan("", CLEAR_BATCH)) {
            database.commit(left.keySet().stream().collect(Collectors.toMap(key -> key, _ -> Optional.empty())));
        }
    }

    private static boolean hasReached(Optional<Checkpoint> last, Optional<Position> limit) {
        return limit.isPresent() && last.map(Checkpoint::catalog).equals(limit);
    }

    private Optional<Checkpoint> restore(long lap, Optional<Position> limit) {
        Optional<Checkpoint> last = Optional.empty();
        try (Disk.File file = disk.open(NumberedFiles.name(lap, SUFFIX))) {
            long offset = 0;
            MemorySegment lastFrame = MemorySegment.ofArray(new byte[0]);
            while (!hasReached(last, limit)) {
                byte[] body = Frames.bodyAt(file, offset);
                if (body == null) {
                    break;
                }
                var changes = new HashMap<String, Optional<byte[]>>();
                for (Edit edit : Edit.decode(body)) {
                    changes.put(edit.key(), edit instanceof Edit.Put put ? Optional.of(put.value()) : Optional.empty());
                }
                last = requireNonNull(changes.remove(IndexKeys.CHECKPOINT)).map(Checkpoint::decode);
                database.commit(changes);
                lastFrame = Frames.of(body);
                offset += lastFrame.byteSize();
            }
            // The last frame may never have been synced, or its sync may have failed.
            file.write(offset - lastFrame.byteSize(), lastFrame);
            file.sync();
        }
        return last;
    }

    public static StoreException missing() {
        return Errno.IO.because("there is no catalog to rebuild the index from");
    }

    private static StoreException damaged(long lap) {
        return Errno.IO.because(NumberedFiles.name(lap, SUFFIX) + " is too damaged to rebuild the index from");
    }
}
