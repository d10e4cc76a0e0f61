package io.spirula.rbd.local.internal.log;

import io.spirula.rbd.local.internal.disk.DataBlocks;
import io.spirula.rbd.local.internal.disk.Disk;
import io.spirula.rbd.local.internal.disk.LogAddress;
import io.spirula.rbd.local.internal.disk.NumberedFiles;
import io.spirula.rbd.local.internal.disk.Segments;
import io.spirula.rbd.local.internal.index.Edit;
import io.spirula.rbd.local.internal.index.Index;
import io.spirula.rbd.local.internal.space.Space;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.HistoryMark;
import io.spirula.rbd.store.StoreException;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.util.Collections;
import java.util.List;
import java.util.Optional;
import java.util.stream.IntStream;

/** Brings the index from a checkpoint to the end of the log, and makes that end durable. */
public final class LogReplay {
    private final Disk disk;
    private final Segments segments;
    private final Space space;
    private final Index index;
    private final long run;
    private final long knownSynced;
    private long end;

    public LogReplay(Storage storage, Index index, long run, long knownSynced) {
        disk = storage.disk();
        segments = storage.segments();
        space = storage.space();
        this.index = index;
        this.run = run;
        this.knownSynced = knownSynced;
    }

    /** Returns the address at which the next run starts. Changes no file if the log is damaged. */
    public long from(long start) {
        List<Long> present = NumberedFiles.list(disk, Segments.SUFFIX);
        end = start;
        while (Collections.binarySearch(present, LogAddress.segment(end)) >= 0) {
            try (Segments.Handle segment = segments.use(LogAddress.segment(end))) {
                Optional<RecordHeader> record = apply(segment.file(), end);
                if (record.isEmpty()) {
                    break;
                }
                end = record.get().next();
            }
        }
        if (end < knownSynced) {
            throw Errno.IO.because("the log is damaged at " + LogAddress.describe(end) + ", which was synced");
        }
        return cutAt(start, present);
    }

    /** Where {@link #from} found the log to end. */
    public HistoryMark end() {
        return new HistoryMark(run, end);
    }

    private long cutAt(long start, List<Long> present) {
        long next = LogAddress.segment(end) + (LogAddress.offset(end) == 0 ? 0 : 1);
        long resumeAt = LogAddress.startOf(next);
        for (long segment = LogAddress.segment(start); segment < next; segment++) {
            // If the checkpoint's own segment is lost, zeros stand in for it, and its blocks fail their checksums.
            boolean lost = Collections.binarySearch(present, segment) < 0;
            try (Segments.Handle handle =
                    lost ? segments.create(segment, LogAddress.offset(end)) : segments.use(segment)) {
                if (segment == LogAddress.segment(end)) {
                    // Were each run to start a segment, restarts alone would use up the reserve of a full disk.
                    if (handle.file().size() - LogAddress.offset(end) >= DataBlocks.BYTES) {
                        resumeAt = end;
                    } else {
                        handle.file().truncate(LogAddress.offset(end));
                    }
                }
                handle.file().sync();
            } catch (StoreException e) {
                throw Errno.IO.because(String.valueOf(e.getMessage()), e);
            }
        }
        List<Long> unused = present.stream().filter(segment -> segment >= next).toList();
        unused.forEach(segments::forget);
        space.retire(unused); // which syncs the directory
        return resumeAt;
    }

    /** Applies the record at an address, if a whole one of this run is there. */
    private Optional<RecordHeader> apply(Disk.File file, long address) {
        byte[] bytes = new byte[RecordHeader.BYTES];
        if (!file.read(LogAddress.offset(address), MemorySegment.ofArray(bytes))) {
            return Optional.empty();
        }
        return RecordHeader.decode(bytes)
                .filter(header -> header.run() == run && header.address() == address)
                .filter(header -> apply(file, header));
    }

    private boolean apply(Disk.File file, RecordHeader header) {
        byte[] edits = new byte[header.editBytes()];
        long editsOffset = LogAddress.offset(header.address()) + header.recordBytes() - edits.length;
        boolean whole = file.read(editsOffset, MemorySegment.ofArray(edits))
                && DataBlocks.checksum(edits) == header.editsChecksum()
                // A synced block that is damaged fails its own reads, and does not keep the store from opening.
                && (header.address() < knownSynced || checkAndRewrite(file, header));
        if (whole) {
            index.apply(Edit.decode(edits), header.firstBlock());
        }
        return whole;
    }

    /** After a failed sync the page cache holds bytes that no later sync would write, unless they are written anew. */
    private static boolean checkAndRewrite(Disk.File file, RecordHeader header) {
        try (Arena arena = Arena.ofConfined()) {
            MemorySegment record = arena.allocate(header.recordBytes());
            boolean whole = file.read(LogAddress.offset(header.address()), record)
                    && header.blocksChecksum()
                            == NewBlock.checksumOf(IntStream.range(0, header.blocks())
                                    .mapToObj(block ->
                                            record.asSlice(RecordHeader.recordBytes(block, 0), DataBlocks.BYTES))
                                    .map(NewBlock::of)
                                    .toList());
            if (whole) {
                file.write(LogAddress.offset(header.address()), record);
            }
            return whole;
        }
    }
}
