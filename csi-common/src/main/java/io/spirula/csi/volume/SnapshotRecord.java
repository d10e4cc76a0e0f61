package io.spirula.csi.volume;

import static java.util.Objects.requireNonNull;

import io.spirula.csi.journal.Entry;
import io.spirula.csi.request.Parameters;

/** What Kubernetes calls a snapshot: its VolumeSnapshot and its VolumeSnapshotContent. What is not known is empty. */
public record SnapshotRecord(String namespace, String name, String contentName) {
    public SnapshotRecord {
        requireNonNull(namespace);
        requireNonNull(name);
        requireNonNull(contentName);
    }

    /** The names from the CreateSnapshot request. Only the journal of the site that took the snapshot has them. */
    static SnapshotRecord requested(Entry snapshot) {
        return new SnapshotRecord(
                snapshot.get(Entry.OWNER).orElse(""),
                snapshot.get(Parameters.SIDECAR_PREFIX + "volumesnapshot/name").orElse(""),
                snapshot.get(Parameters.SIDECAR_PREFIX + "volumesnapshotcontent/name")
                        .orElse(""));
    }

    boolean isEmpty() {
        return namespace.isEmpty() && name.isEmpty() && contentName.isEmpty();
    }
}
