package io.spirula.rbd.mirror;

import io.spirula.rbd.records.MirrorPeer;
import io.spirula.rbd.store.ObjectStore;

/** Reaches a peer's store. */
public interface PeerConnector {
    /** Opens a new session, which the daemon closes. It is called again after a failure. */
    ObjectStore connect(MirrorPeer peer);
}
