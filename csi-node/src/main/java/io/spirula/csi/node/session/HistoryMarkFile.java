package io.spirula.csi.node.session;

import static java.lang.foreign.ValueLayout.JAVA_LONG;
import static java.nio.file.StandardOpenOption.CREATE;
import static java.nio.file.StandardOpenOption.READ;
import static java.nio.file.StandardOpenOption.WRITE;

import io.spirula.csi.node.host.Attachment;
import io.spirula.csi.node.host.HostFiles;
import io.spirula.rbd.store.HistoryMark;
import io.spirula.rbd.store.ObjectStore;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.lang.invoke.VarHandle;
import java.nio.channels.FileChannel;
import java.util.Optional;

/**
 * The latest point in its store's history that a staged volume has seen, by which the node notices a store that was
 * restored from a backup. The mark advances before each I/O is answered. It is in a mapped file, so that costs no
 * system call, and it survives a restart of the process, as the kernel's page cache does.
 *
 * <p>The file has five longs: the index of the current mark (0 for none, 1 or 3), and two marks. A new mark is written
 * to the unused place before the index changes, so a kill never leaves half a mark.
 */
public final class HistoryMarkFile implements AutoCloseable {
    private static final int LONGS = 5;

    private final Runnable unmap;
    private MemorySegment longs;

    private HistoryMarkFile(MemorySegment longs, Runnable unmap) {
        this.longs = longs;
        this.unmap = unmap;
    }

    @SuppressWarnings("MustBeClosedChecker") // closing the result closes the arena
    public static HistoryMarkFile in(Attachment attachment) {
        return HostFiles.attempt("open " + attachment.file("seen"), () -> {
            try (var file = FileChannel.open(attachment.file("seen"), CREATE, READ, WRITE)) {
                Arena arena = Arena.ofShared();
                return new HistoryMarkFile(
                        file.map(FileChannel.MapMode.READ_WRITE, 0, LONGS * Long.BYTES, arena), arena::close);
            }
        });
    }

    void follow(ObjectStore session) {
        session.lastMark().ifPresent(this::advance);
    }

    /** False if the store lacks something that the volume has read or written. */
    public boolean isReachedBy(ObjectStore store) {
        return current().map(store::hasReached).orElse(true);
    }

    private synchronized Optional<HistoryMark> current() {
        long at = longs.getAtIndex(JAVA_LONG, 0);
        return at == 0
                ? Optional.empty()
                : Optional.of(new HistoryMark(longs.getAtIndex(JAVA_LONG, at), longs.getAtIndex(JAVA_LONG, at + 1)));
    }

    private synchronized void advance(HistoryMark mark) {
        long at = longs.getAtIndex(JAVA_LONG, 0);
        if (at == 0 || mark.position() > longs.getAtIndex(JAVA_LONG, at + 1)) {
            long other = at == 1 ? 3 : 1;
            longs.setAtIndex(JAVA_LONG, other, mark.incarnation());
            longs.setAtIndex(JAVA_LONG, other + 1, mark.position());
            VarHandle.releaseFence();
            longs.setAtIndex(JAVA_LONG, 0, other);
        }
    }

    /** Keeps a copy on the heap, for I/O that completes after the file is unmapped. */
    @Override
    public synchronized void close() {
        if (longs.isMapped()) {
            longs = MemorySegment.ofArray(longs.toArray(JAVA_LONG));
            unmap.run();
        }
    }
}
