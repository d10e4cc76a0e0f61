package io.spirula.csi.node;

import io.spirula.csi.node.attach.Slot;
import io.spirula.csi.node.host.HostFiles;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.StoreException;
import java.util.Optional;

/**
 * Why a staged volume may do no more I/O, although its store would allow it. That store cannot tell the next node
 * service, so the volume's slot keeps the answer.
 *
 * @param reason as the volume's health gives it
 */
record Loss(String reason, String message) {
    private static final String FILE = "lost";

    static Loss promotedIn(String clusterId, String subject) {
        return new Loss(
                "FailedOver", subject + " has been promoted in cluster '" + clusterId + "', and this is the old copy");
    }

    static Loss storeWentBack(String subject) {
        return new Loss(
                "StoreWentBack",
                "the store of " + subject
                        + " has gone back in time, as when it is put back from a copy, and lacks writes that this node remembers");
    }

    static Optional<Loss> read(Slot slot) {
        return HostFiles.read(slot.file(FILE))
                .map(text -> text.split(" ", 2))
                .map(parts -> new Loss(parts[0], parts[1]));
    }

    void write(Slot slot) {
        HostFiles.replace(slot.file(FILE), reason + " " + message);
    }

    StoreException failure() {
        return Errno.STALE.because(message);
    }
}
