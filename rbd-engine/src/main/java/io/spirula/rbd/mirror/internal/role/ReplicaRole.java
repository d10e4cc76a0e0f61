package io.spirula.rbd.mirror.internal.role;

/** What one site's image is to its mirror. */
public enum ReplicaRole {
    PRIMARY,
    /** Holds all that the last primary wrote, and may be promoted without force. */
    DEMOTED,
    /** Non-primary, and possibly behind. */
    COPY
}
