package io.spirula.rbd.repair;

import io.spirula.rbd.mirror.MirrorPool;
import io.spirula.rbd.mirror.PeerConnector;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Pool;
import java.util.List;
import java.util.function.Function;
import java.util.function.Supplier;

/** The other stores that may hold a pool's bytes. They are asked for only once there is damage. */
public interface Mirrors {
    /** Each supplier opens a session, which the caller closes. */
    List<Supplier<ObjectStore>> of(Pool pool);

    /** The peers that each pool records, reached by the connector for its name. */
    static Mirrors peers(ObjectStore store, Function<String, PeerConnector> connectors) {
        return pool -> new MirrorPool(store, pool)
                .peers().stream()
                        .<Supplier<ObjectStore>>map(
                                peer -> () -> connectors.apply(pool.name()).connect(peer))
                        .toList();
    }
}
