package io.spirula.rbd.local;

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
final class Replay {
    private final Disk disk;
    private final Segments segments;
    private final Space space;
    private final Index index;
    private final long run;
    private final long knownSynced;
    private long end;

    Replay(Storage storage, Index index, long run, long knownSynced) {
        disk = storage.disk();
        segments = storage.segments();
        space = storage.space();
        this.index = index;
        this.run = run;
        this.knownSynced = knownSynced;
    }

    /** Returns the address at which the next run starts. Changes no file if the log is damaged. */
    long from(long start) {
        List<Long> present = NumberedFiles.list(disk, Segments.SUFFIX);
        end = start;
        while (Collections.binarySearch(present, Address.segment(end)) >= 0) {
            try (Segments.Handle segment = segments.use(Address.segment(end))) {
                Optional<RecordHeader> record = apply(segment.file(), end);
                if (record.isEmpty()) {
                    break;
                }
                end = record.get().next();
            }
        }
        if (end < knownSynced) {
            throw Errno.IO.because("the log is damaged at " + Address.describe(end) + ", which was synced");
        }
        return cutAt(start, present);
    }

    /** Where {@link #from} found the log to end. */
    HistoryMark end() {
        return new HistoryMark(run, end);
    }

    private long cutAt(long start, List<Long> present) {
        long next = Address.segment(end) + (Address.offset(end) == 0 ? 0 : 1);
        long resumeAt = Address.startOf(next);
        for (long segment = Address.segment(start); segment < next; segment++) {
            // If the checkpoint's own segment is lost, zeros stand in for it, and its blocks fail their checksums.
            boolean lost = Collections.binarySearch(present, segment) < 0;
            try (Segments.Handle handle =
                    lost ? segments.create(segment, Address.offset(end)) : segments.use(segment)) {
                if (segment == Address.segment(end)) {
                    // Were each run to start a segment, restarts alone would use up the reserve of a full disk.
                    if (handle.file().size() - Address.offset(end) >= Blocks.BYTES) {
                        resumeAt = end;
                    } else {
                        handle.file().truncate(Address.offset(end));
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
        if (!file.read(Address.offset(address), MemorySegment.ofArray(bytes))) {
            return Optional.empty();
        }
        return RecordHeader.decode(bytes)
                .filter(header -> header.run() == run && header.address() == address)
                .filter(header -> apply(file, header));
    }

    private boolean apply(Disk.File file, RecordHeader header) {
        byte[] edits = new byte[header.editBytes()];
        long editsOffset = Address.offset(header.address()) + header.recordBytes() - edits.length;
        boolean whole = file.read(editsOffset, MemorySegment.ofArray(edits))
                && Blocks.checksum(edits) == header.editsChecksum()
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
            boolean whole = file.read(Address.offset(header.address()), record)
                    && header.blocksChecksum()
                            == NewBlock.checksumOf(IntStream.range(0, header.blocks())
                                    .mapToObj(block -> record.asSlice(RecordHeader.recordBytes(block, 0), Blocks.BYTES))
                                    .map(NewBlock::of)
                                    .toList());
            if (whole) {
                file.write(Address.offset(header.address()), record);
            }
            return whole;
        }
    }
}
