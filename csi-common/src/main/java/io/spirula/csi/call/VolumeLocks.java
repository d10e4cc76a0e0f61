package io.spirula.csi.call;

import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.TimeUnit;

/** Lets one call at a time work on a volume, a snapshot or a request name. The locks exist only in this process. */
public final class VolumeLocks {
    /** Held until closed. */
    public interface Held extends AutoCloseable {
        @Override
        void close();
    }

    private final Map<String, CallContext> holders = new HashMap<>();

    /** Locks what a call is about, or fails at once and says what the holder is doing. */
    public synchronized Held lock(String subject) {
        CallContext holder = holders.get(subject);
        if (holder != null) {
            throw Fault.PENDING.because(subject + " is busy: " + holder.progress());
        }
        CallContext call = CallContext.current();
        call.locked(subject);
        holders.put(subject, call);
        return () -> release(subject);
    }

    /**
     * Locks a source that many calls may want at once, and waits for it up to the call's deadline. To avoid deadlock,
     * do not call this while holding a lock that others wait for.
     */
    public synchronized Held waitAndLock(String subject) {
        CallContext call = CallContext.current();
        CallContext.step("waiting for " + subject);
        try {
            while (holders.containsKey(subject) && call.timeLeft().isPositive()) {
                TimeUnit.NANOSECONDS.timedWait(this, call.timeLeft().toNanos());
            }
        } catch (InterruptedException _) {
            Thread.currentThread().interrupt();
        }
        return lock(subject);
    }

    private synchronized void release(String subject) {
        holders.remove(subject);
        notifyAll();
    }
}
