package io.spirula.csi.cluster;

import io.spirula.csi.call.CallContext;
import io.spirula.csi.call.Fault;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Pool;
import io.spirula.rbd.store.StoreException;
import java.time.InstantSource;
import java.util.Comparator;
import java.util.EnumSet;
import java.util.function.Function;
import java.util.stream.Stream;

/** A connected cluster. Its store is shared: do not close it. */
public record Cluster(String id, ObjectStore store, String radosNamespace, InstantSource clock) {
    public Cluster(String id, ObjectStore store, String radosNamespace) {
        this(id, store, radosNamespace, InstantSource.system());
    }

    /** The same cluster, reached through another session. */
    public Cluster through(ObjectStore session) {
        return new Cluster(id, session, radosNamespace, clock);
    }

    public Namespace namespace(long poolId) {
        return new Namespace(poolId, radosNamespace);
    }

    /** The pool that a class names. */
    public Pool pool(String name) {
        CallContext.step("looking up pool " + name);
        try {
            return store.pool(name);
        } catch (StoreException e) {
            throw e.errno() == Errno.NOT_FOUND ? Fault.INVALID.because(String.valueOf(e.getMessage()), e) : e;
        }
    }

    /**
     * Asks each pool in the order of their ids, and skips those that this user may not read or that do not support
     * omaps.
     */
    public <T> Stream<T> askPools(Function<Pool, T> question) {
        return store.pools().stream().sorted(Comparator.comparingLong(Pool::id)).flatMap(pool -> {
            try {
                return Stream.of(question.apply(pool));
            } catch (StoreException e) {
                if (EnumSet.of(Errno.NOT_PERMITTED, Errno.ACCESS_DENIED, Errno.UNSUPPORTED)
                        .contains(e.errno())) {
                    return Stream.empty();
                }
                throw e;
            }
        });
    }
}
