package io.spirula.rbd.store;

import java.util.LinkedHashSet;
import java.util.Set;

/**
 * I/O that a server has received together. The embedded store finishes each write on the caller's thread, so nothing
 * queues up there by itself, and a layer that gains from a queue must be told that more is coming.
 */
public final class Batch {
    private static final ScopedValue<Set<Runnable>> AT_END = ScopedValue.newInstance();

    private Batch() {}

    /** The work must not wait for any I/O that it submits. */
    public static void run(Runnable work) {
        var atEnd = new LinkedHashSet<Runnable>();
        try {
            ScopedValue.where(AT_END, atEnd).run(work);
        } finally {
            atEnd.forEach(Runnable::run);
        }
    }

    /** Runs a step once when this thread's batch ends, however often it is named. Outside a batch it runs now. */
    public static void atEnd(Runnable step) {
        if (AT_END.isBound()) {
            AT_END.get().add(step);
        } else {
            step.run();
        }
    }
}
