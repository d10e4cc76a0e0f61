package io.spirula.rbd.image;

/** Where a clone is recorded as its parent's child. */
public enum CloneFormat {
    /** In {@code rbd_children}. The snapshot must be protected, and stays so while the clone needs it. */
    V1,
    /** In the parent's header. The snapshot may be deleted, and then goes with its last clone. */
    V2
}
