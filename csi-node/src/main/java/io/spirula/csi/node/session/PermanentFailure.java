package io.spirula.csi.node.session;

import io.spirula.csi.node.host.Attachment;
import io.spirula.csi.node.host.HostFiles;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.StoreException;
import java.util.Optional;

/**
 * Why a staged volume must do no more I/O, although its store would allow it. The store does not know this, so it is
 * saved in the attachment's directory for the next process.
 *
 * @param reason what NodeGetVolumeHealth reports
 */
public record PermanentFailure(String reason, String message) {
    private static final String FILE = "lost";

    public static PermanentFailure promotedIn(String clusterId, String subject) {
        return new PermanentFailure(
                "FailedOver", subject + " has been promoted in cluster '" + clusterId + "', and this is the old copy");
    }

    public static PermanentFailure storeWentBack(String subject) {
        return new PermanentFailure(
                "StoreWentBack",
                "the store of " + subject
                        + " has gone back in time, as when it is put back from a copy, and lacks writes that this node remembers");
    }

    public static Optional<PermanentFailure> read(Attachment attachment) {
        return HostFiles.read(attachment.file(FILE))
                .map(text -> text.split(" ", 2))
                .map(parts -> new PermanentFailure(parts[0], parts[1]));
    }

    public void write(Attachment attachment) {
        HostFiles.replace(attachment.file(FILE), reason + " " + message);
    }

    public StoreException toException() {
        return Errno.STALE.because(message);
    }
}
