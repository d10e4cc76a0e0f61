package io.spirula.csi.journal;

import java.util.Locale;
import java.util.UUID;

/** What a journal records, with ceph-csi's names for volumes and snapshots. */
public enum Kind {
    VOLUME("csi.volumes.default", "csi.volume.", "csi.volname"),
    SNAPSHOT("csi.snaps.default", "csi.snap.", "csi.snapname"),
    GROUP_SNAPSHOT("spirula.groupsnaps", "spirula.groupsnap.", "spirula.groupsnapname");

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
        return name().toLowerCase(Locale.ROOT).replace('_', ' ');
    }

    /** How messages and claims name one. */
    public String subject(UUID uuid) {
        return noun() + " " + uuid;
    }
}
