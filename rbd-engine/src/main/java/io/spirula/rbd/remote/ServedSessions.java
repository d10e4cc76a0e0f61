package io.spirula.rbd.remote;

import io.spirula.proto.store.Wire;
import io.spirula.rbd.local.LocalSession;
import io.spirula.rbd.local.LocalStore;
import io.spirula.rbd.store.Errno;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Semaphore;

/** Which stream has each session, and the memory that all streams share. */
final class ServedSessions {
    private static final int MAX_BYTES_IN_FLIGHT = 128 << 20;

    private final LocalStore store;
    private final Map<Long, ServedStream> streams = new ConcurrentHashMap<>();
    private final Semaphore bytes = new Semaphore(MAX_BYTES_IN_FLIGHT, true);

    ServedSessions(LocalStore store) {
        this.store = store;
    }

    /** Starts or resumes a session. A stream that still has it, unaware that its client is gone, loses it first. */
    LocalSession attach(Wire.Hello hello, ServedStream stream) {
        if (!hello.getStoreId().isEmpty() && !hello.getStoreId().equals(store.id())) {
            throw Errno.DISCONNECTED.because(
                    "the server now has store " + store.id() + " in place of " + hello.getStoreId());
        }
        if (hello.hasSeen() && !store.hasReached(Values.mark(hello.getSeen()))) {
            throw Errno.DISCONNECTED.because("the store has gone back in time: it lacks changes that this client has "
                    + "seen, as when it is put back from a copy. Restart the client to use the store as it is now");
        }
        if (hello.getSessionId() == 0) {
            LocalSession session = store.newResumableSession();
            streams.put(session.session().id(), stream);
            return session;
        }
        ServedStream earlier = streams.put(hello.getSessionId(), stream);
        try {
            if (earlier != null) {
                earlier.end();
            }
            return store.resume(hello.getSessionId());
        } catch (RuntimeException e) {
            detach(hello.getSessionId(), stream);
            throw e;
        }
    }

    void detach(long session, ServedStream stream) {
        streams.remove(session, stream);
    }

    /** The data of requests that have started and are not answered. */
    Semaphore bytes() {
        return bytes;
    }
}
