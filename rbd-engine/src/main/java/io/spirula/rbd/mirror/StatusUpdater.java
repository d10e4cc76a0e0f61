package io.spirula.rbd.mirror;

import io.spirula.rbd.format.MirrorDirectory;
import io.spirula.rbd.store.Futures;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import java.util.Set;

/** Writes images' statuses to one site: at once when one changes, and now and then for its figures. */
final class StatusUpdater {
    private static final Duration REFRESH_INTERVAL = Duration.ofSeconds(3);

    private final MirrorDirectory directory;
    private final String mirrorUuid;
    private final Map<String, MirrorStatus> sent = new HashMap<>();

    /** The uuid is empty for the daemon's own site. */
    StatusUpdater(MirrorDirectory directory, String mirrorUuid) {
        this.directory = directory;
        this.mirrorUuid = mirrorUuid;
    }

    void send(Map<String, MirrorStatus> statuses, Set<String> knownThere) {
        sent.keySet().retainAll(statuses.keySet());
        statuses.forEach((globalId, status) -> {
            var last = sent.getOrDefault(globalId, MirrorStatus.UNKNOWN);
            boolean due = !last.description().equals(status.description())
                    || status.updatedAt().isAfter(last.updatedAt().plus(REFRESH_INTERVAL));
            if (due && knownThere.contains(globalId)) {
                Futures.await(directory.report(globalId, status.toStored(mirrorUuid)));
                sent.put(globalId, status);
            }
        });
    }
}
