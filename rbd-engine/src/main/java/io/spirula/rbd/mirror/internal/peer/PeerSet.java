package io.spirula.rbd.mirror.internal.peer;

import java.util.List;
import java.util.Optional;

/**
 * A pool's peers at one moment. A decision uses one such value throughout. Otherwise a peer that connected halfway
 * through would seem to lack the image, though it was never asked.
 *
 * @param silence what is wrong with a peer that is not connected, if there is one
 */
public record PeerSet(List<PeerSession> connected, Optional<String> silence) {
    public List<PeerSession.Source> find(String globalId) {
        return connected.stream().flatMap(peer -> peer.find(globalId).stream()).toList();
    }

    public Optional<PeerSession> withUuid(String uuid) {
        return connected.stream().filter(peer -> peer.uuid().equals(uuid)).findFirst();
    }
}
