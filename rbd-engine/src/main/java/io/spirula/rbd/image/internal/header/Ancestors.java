package io.spirula.rbd.image.internal.header;

import io.spirula.rbd.internal.Retry;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.StoreException;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Supplier;

/** What the code that reads through a clone's ancestors has in common. */
public final class Ancestors {
    /** Longer than any chain that Spirula makes, since other clients may go further. It ends a cycle in damaged headers. */
    public static final int MAX_READABLE_DEPTH = 128;

    /** One retry is enough unless further clones in the chain are flattened during it. */
    public static final int STALE_RETRIES = 4;

    private Ancestors() {}

    public static StoreException missing(SnapshotRef snapshot) {
        return Errno.STALE.because(snapshot + " holds data that is needed, and is missing");
    }

    public static StoreException tooDeep(ImageRef image) {
        return Errno.TOO_DEEP.because(image + " is in a chain of more than " + MAX_READABLE_DEPTH + " clones");
    }

    /** Runs work that fails with STALE if an ancestor is deleted under it. Each retry calls {@code reload} first. */
    public static <T> T retryIfDeleted(Supplier<T> work, Runnable reload) {
        var isRetry = new AtomicBoolean();
        return Retry.atOnce()
                .attempts(1 + STALE_RETRIES)
                .call(
                        () -> {
                            if (isRetry.getAndSet(true)) {
                                reload.run();
                            }
                            return work.get();
                        },
                        failure -> Futures.is(failure, Errno.STALE));
    }
}
