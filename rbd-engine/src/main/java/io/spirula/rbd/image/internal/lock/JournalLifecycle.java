package io.spirula.rbd.image.internal.lock;

import io.spirula.rbd.format.ImageHeader;

/** Starts and stops an image's journal as the lock comes and goes. No I/O runs during a start or a stop. */
public interface JournalLifecycle {
    /** Whether the lock's owner must call {@link #start} before its next change. */
    boolean needsStart(ImageHeader header);

    /** Replays what the last owner left unapplied, and gets ready to append. */
    void start(LockOwner owner);

    /** Commits the journal, before the lock is released. */
    void stop();

    /** Forgets the journal's state without writing, since another client has had the lock. */
    void abandon();
}
