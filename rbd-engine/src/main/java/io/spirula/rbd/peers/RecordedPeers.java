package io.spirula.rbd.peers;

import io.spirula.rbd.mirror.PeerConnector;
import io.spirula.rbd.records.MirrorPeer;
import io.spirula.rbd.store.ObjectStore;
import java.util.function.Supplier;

/** Reaches peers by the routes that the site has recorded. Each attempt reads them anew, so a new key needs no restart. */
public record RecordedPeers(Supplier<ObjectStore> localSessions, String pool) implements PeerConnector {
    @Override
    public ObjectStore connect(MirrorPeer peer) {
        Supplier<ObjectStore> route;
        try (ObjectStore local = localSessions.get()) {
            route = new Site(local, pool).routeTo(peer);
        }
        return route.get();
    }
}
