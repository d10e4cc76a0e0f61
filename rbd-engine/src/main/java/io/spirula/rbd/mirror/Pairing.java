package io.spirula.rbd.mirror;

import io.spirula.rbd.image.LockedImage;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.StoreException;

/** A copy, locked, with the primary that it follows. */
record Pairing(
        LockedImage copy,
        CopyState state,
        String localUuid,
        PeerSession peer,
        ImageRef primary,
        String globalId,
        Progress progress) {
    ObjectStore remote() {
        return peer.store();
    }

    void save() {
        copy.turn(state::save);
    }

    static StoreException splitBrain() {
        return Errno.EXISTS.because(
                MirrorStatus.SPLIT_BRAIN
                        + ": this image may hold writes that the primary lacks; a resync replaces it and keeps it in the trash");
    }
}
