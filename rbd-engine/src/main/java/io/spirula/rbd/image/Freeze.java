package io.spirula.rbd.image;

/** Whether the users of an image freeze their filesystems for a snapshot, which librbd calls quiescing. */
public enum Freeze {
    NO,
    YES
}
