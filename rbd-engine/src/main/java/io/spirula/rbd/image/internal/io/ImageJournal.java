package io.spirula.rbd.image.internal.io;

import static java.util.Objects.requireNonNull;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.Maintenance;
import io.spirula.rbd.image.internal.header.Headers;
import io.spirula.rbd.image.internal.header.StoredMetadata;
import io.spirula.rbd.image.internal.lock.JournalLifecycle;
import io.spirula.rbd.image.internal.lock.LockOwner;
import io.spirula.rbd.journal.Epoch;
import io.spirula.rbd.journal.Event;
import io.spirula.rbd.journal.Journal;
import io.spirula.rbd.journal.JournalHeader;
import io.spirula.rbd.journal.JournalWriter;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.JournalCursor;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;

/** The journal of an open image, which is written only by the lock's owner, and only on a primary. */
public final class ImageJournal implements JournalLifecycle {
    /** librbd's own setting, so that one value caps the journal whoever writes it. */
    private static final String CAP_KEY = "conf_rbd_journal_max_concurrent_object_sets";

    private static final long DEFAULT_CAP_SETS = 32;

    /** Applies the entries that the last owner had not committed, and returns the position after them. */
    public interface Recovery {
        JournalCursor recover(LockOwner owner, Journal journal, JournalHeader header);
    }

    private final Journal journal;
    private final Recovery recovery;
    private final AtomicLong operations = new AtomicLong();
    private volatile boolean started;
    private volatile @Nullable JournalWriter writer;

    public ImageJournal(Journal journal, Recovery recovery) {
        this.journal = journal;
        this.recovery = recovery;
    }

    @Override
    public boolean needsStart(ImageHeader header) {
        var current = writer;
        return header.has(Feature.JOURNALING) && (!started || (current != null && current.isBroken()));
    }

    @Override
    public void start(LockOwner owner) {
        stop();
        var header = journal.read();
        if (header.epoch().isPrimary()) {
            var cursor = recovery.recover(owner, journal, header);
            writer = new JournalWriter(journal, Epoch.after(cursor, Epoch.HERE), capSets(owner));
        }
        started = true;
    }

    @Override
    public void stop() {
        var current = writer;
        try {
            if (current != null) {
                current.close();
            }
        } finally {
            abandon();
        }
    }

    @Override
    public void abandon() {
        var current = writer;
        if (current != null) {
            current.abandon();
        }
        writer = null;
        started = false;
    }

    /** Fails with READ_ONLY on a mirror's copy. For the lock's owner, who has started the journal and so knows the role. */
    public void requirePrimary(ImageHeader header) {
        if (header.has(Feature.NON_PRIMARY) || (header.has(Feature.JOURNALING) && writer == null)) {
            throw Headers.notPrimary(header.image());
        }
    }

    /** Runs maintenance between an event for its start and one for its end, with no I/O in between. */
    public void record(LockOwner owner, Maintenance work, Runnable apply) {
        if (writer == null) {
            apply.run();
            return;
        }
        runAlone(owner, () -> {
            var current = requireNonNull(writer);
            long operation = operations.incrementAndGet();
            var begun = current.append(new Event.Started(operation, work));
            Futures.await(begun.safe());
            int result = -Errno.IO.number();
            try {
                apply.run();
                result = 0;
            } finally {
                var finished = current.append(new Event.Finished(operation, result));
                // If this append fails, the next start finds the work unfinished and repeats it.
                if (Futures.await(finished.safe().exceptionally(_ -> false))) {
                    current.applied(begun);
                    current.applied(finished);
                }
            }
        });
    }

    /** Null if the image has no journal, or is not primary. */
    @Nullable
    JournalWriter writer() {
        return writer;
    }

    /** Runs work with I/O blocked. A refused append breaks the writer, so this first replaces a broken one. */
    void runAlone(LockOwner owner, Runnable work) {
        owner.withIoBlocked(() -> {
            if (needsStart(owner.header())) {
                start(owner);
            }
            work.run();
        });
    }

    private static long capSets(LockOwner owner) {
        return new StoredMetadata(owner.store(), owner.ref())
                .get(CAP_KEY)
                .map(String::strip)
                .filter(value -> value.matches("[1-9]\\d{0,8}"))
                .map(Long::parseLong)
                .orElse(DEFAULT_CAP_SETS);
    }
}
