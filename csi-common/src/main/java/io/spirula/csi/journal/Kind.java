package io.spirula.csi.journal;

import java.util.UUID;

/** What a journal records, with ceph-csi's names for volumes and snapshots. */
public enum Kind {
    VOLUME("csi.volumes.default", "csi.volume.", "csi.volname"),
    SNAPSHOT("csi.snaps.default", "csi.snap.", "csi.snapname"),
    GROUP_SNAPSHOT("spirula.groupsnaps", "spirula.groupsnap.", "spirula.groupsnapname"),
    /** A group snapshot that ceph-csi made. This driver makes none in that form. */
    CEPH_CSI_GROUP("csi.groups.default", "csi.volume.group.", "csi.volname");

    final String directory;

    /** Comes before a name in the directory's keys, and before a UUID in an entry's object name. */
    final String prefix;

    final String nameKey;

    Kind(String directory, String prefix, String nameKey) {
        this.directory = directory;
        this.prefix = prefix;
        this.nameKey = nameKey;
    }

    public String noun() {
        return switch (this) {
            case VOLUME -> "volume";
            case SNAPSHOT -> "snapshot";
            case GROUP_SNAPSHOT, CEPH_CSI_GROUP -> "group snapshot";
        };
    }

    /** The text that names a volume or snapshot in messages, and that is the key of its lock. */
    public String subject(UUID uuid) {
        return noun() + " " + uuid;
    }
}
