package io.spirula.rbd.mirror.internal.peer;

import io.spirula.rbd.format.MirrorDirectory;
import io.spirula.rbd.mirror.internal.role.DaemonRecords;
import io.spirula.rbd.mirror.internal.role.Replica;
import io.spirula.rbd.mirror.internal.role.ReplicaState;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.MirrorPeer;
import io.spirula.rbd.records.MirrorRecord;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import java.util.Optional;

/**
 * A live connection to a peer's pool.
 *
 * @param uuid that pool's mirror uuid
 * @param peerUuid the uuid of our record of that site
 * @param ourPeerUuid the uuid of its record of this site, by which its snapshots are kept for us
 */
public record PeerSession(
        ObjectStore store, MirrorDirectory directory, String uuid, String peerUuid, String ourPeerUuid) {

    /** Introduces this site to a peer, and records on both that a daemon can carry a {@code Handover} between them. */
    public static PeerSession greet(DaemonRecords local, String siteName, MirrorPeer peer, ObjectStore store) {
        var pool = store.pool(local.pool().name());
        var directory = new MirrorDirectory(store, pool.defaultNamespace());
        String uuid = directory.uuid().orElseThrow(() -> Errno.INVALID.because("mirroring is not enabled on its pool"));
        String localUuid = local.requireUuid();
        if (uuid.equals(localUuid)) {
            throw Errno.INVALID.because("it is this very pool");
        }
        directory.ping(siteName, localUuid);
        var ours = directory.peers().stream()
                .filter(record -> record.mirrorUuid().equals(localUuid))
                .map(MirrorPeer::uuid)
                .findFirst();
        ours.ifPresent(new DaemonRecords(store, pool)::markLinked);
        local.markLinked(peer.uuid());
        return new PeerSession(store, directory, uuid, peer.uuid(), ours.orElse(""));
    }

    /** The image with that global id, if it is mirrored there. */
    Optional<Source> find(String globalId) {
        return directory
                .image(globalId)
                .flatMap(image -> directory
                        .record(image.id())
                        .filter(record -> record.state() == MirrorRecord.State.ENABLED)
                        .map(record -> new Replica(store, image, record, uuid)))
                .map(replica -> new Source(this, replica, replica.state()));
    }

    /** True only if the pool is still there and mirrored. A pool that is lost reads as empty too. */
    public boolean hasDropped(String globalId) {
        // The image is looked up twice, since its replacement may arrive and take the mark away in between.
        boolean dropped = directory.image(globalId).isEmpty()
                && !new DaemonRecords(store, store.pool(directory.namespace().poolId())).isReplacing(globalId)
                && directory.image(globalId).isEmpty()
                && directory.uuid().equals(Optional.of(uuid));
        if (dropped) {
            Futures.await(store.flush()); // or a power cut there could bring the image back
        }
        return dropped;
    }

    public record Source(PeerSession peer, Replica replica, ReplicaState state) {
        public ImageRef image() {
            return replica.image();
        }

        public MirrorRecord record() {
            return replica.record();
        }
    }
}
