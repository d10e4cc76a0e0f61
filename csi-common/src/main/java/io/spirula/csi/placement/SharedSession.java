package io.spirula.csi.placement;

import io.spirula.rbd.store.ObjectStore;
import java.util.concurrent.atomic.AtomicReference;
import java.util.concurrent.locks.ReentrantLock;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** A session that is opened at first use, and again when it is lost or its settings change. */
final class SharedSession implements AutoCloseable {
    private final ReentrantLock connecting = new ReentrantLock();
    private final AtomicReference<@Nullable Open> current = new AtomicReference<>();

    private record Open(Object settings, ObjectStore store) {}

    /**
     * If connecting with new settings fails, the old session stays open for callers that still pass the old settings.
     */
    ObjectStore get(Object settings, Supplier<ObjectStore> connector) {
        Open open = current.get();
        if (open != null && open.settings().equals(settings)) {
            return open.store();
        }
        connecting.lock();
        try {
            open = current.get();
            if (open == null || !open.settings().equals(settings)) {
                open = new Open(settings, connector.get());
                end(current.getAndSet(open));
            }
            return open.store();
        } finally {
            connecting.unlock();
        }
    }

    /** Drops a session, unless it has been replaced already. */
    void discard(ObjectStore lost) {
        connecting.lock();
        try {
            Open open = current.get();
            if (open != null && open.store().equals(lost)) {
                close();
            }
        } finally {
            connecting.unlock();
        }
    }

    @Override
    public void close() {
        end(current.getAndSet(null));
    }

    private static void end(@Nullable Open open) {
        if (open != null) {
            open.store().close();
        }
    }
}
