package io.spirula.rbd.mirror;

import java.util.List;
import java.util.Optional;

/**
 * A pool's peers at one moment. One value serves a whole decision: a peer that connects meanwhile has not been asked,
 * and must not seem to lack the image.
 *
 * @param silence what is wrong with a peer that is not connected, if there is one
 */
record Peers(List<PeerSession> connected, Optional<String> silence) {
    List<PeerSession.Source> find(String globalId) {
        return connected.stream().flatMap(peer -> peer.find(globalId).stream()).toList();
    }

    Optional<PeerSession> withUuid(String uuid) {
        return connected.stream().filter(peer -> peer.uuid().equals(uuid)).findFirst();
    }
}
