package io.spirula.rbd.mirror;

import io.spirula.rbd.mirror.internal.role.ReplicaRole;
import io.spirula.rbd.records.MirrorMode;

/** An image's part in a mirror. The global id is the same on every site. */
public record MirrorInfo(String globalId, MirrorMode mode, Role role) {
    public enum Role {
        PRIMARY,
        /** Holds all that the last primary wrote, and may be promoted without force. */
        DEMOTED,
        COPY;

        static Role of(ReplicaRole role) {
            return switch (role) {
                case PRIMARY -> PRIMARY;
                case DEMOTED -> DEMOTED;
                case COPY -> COPY;
            };
        }
    }
}
