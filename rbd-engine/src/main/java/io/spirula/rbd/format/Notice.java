package io.spirula.rbd.format;

import io.spirula.rbd.store.WatcherId;

/** A notification on an image's header. {@link Notices} has the bytes. */
public sealed interface Notice {
    /** Names a request: who made it, and its number there. */
    record RequestId(WatcherId client, long number) {}

    record LockAcquired(WatcherId client) implements Notice {}

    record LockReleased(WatcherId client) implements Notice {}

    record LockWanted(WatcherId client) implements Notice {}

    record HeaderChanged() implements Notice {}

    /** The owner replies 0 at once, and sends {@link Finished} later. */
    record Request(RequestId id, Maintenance work) implements Notice {}

    /** The result is 0 or a negative error number. */
    record Finished(RequestId id, int result) implements Notice {}

    /** Asks every watcher to hold back its writes, and perhaps to freeze its filesystem first. */
    record Pause(RequestId id, boolean freeze) implements Notice {}

    record Resume(RequestId id) implements Notice {}

    /** News that Spirula has no use for. */
    record Ignored() implements Notice {}

    /** A request that Spirula does not serve. Told so, librbd asks for the lock and does the work itself. */
    record Unsupported() implements Notice {}
}
