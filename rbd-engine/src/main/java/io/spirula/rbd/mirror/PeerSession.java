package io.spirula.rbd.mirror;

import io.spirula.rbd.format.MirrorDirectory;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.MirrorRecord;
import io.spirula.rbd.store.ObjectStore;
import java.util.Optional;

/**
 * A live connection to a peer's pool.
 *
 * @param uuid that pool's mirror uuid
 * @param ourPeerUuid the uuid of its record of this site, by which its snapshots are kept for us
 */
record PeerSession(ObjectStore store, MirrorDirectory directory, String uuid, String ourPeerUuid) {
    /** The image with that global id, if it is mirrored there. */
    Optional<Source> find(String globalId) {
        return directory
                .image(globalId)
                .flatMap(image -> directory
                        .record(image.id())
                        .filter(record -> record.state() == MirrorRecord.State.ENABLED)
                        .map(record -> new Source(this, image, record, Roles.of(store, image, record))));
    }

    /** True only if the pool is still there and mirrored. A pool that is lost reads as empty too. */
    boolean hasDropped(String globalId) {
        return directory.image(globalId).isEmpty() && directory.uuid().equals(Optional.of(uuid));
    }

    record Source(PeerSession peer, ImageRef image, MirrorRecord record, MirrorInfo.Role role) {}
}
