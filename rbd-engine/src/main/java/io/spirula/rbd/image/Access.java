package io.spirula.rbd.image;

import io.spirula.rbd.image.internal.lock.LockMode;

/** How an image is opened. */
public enum Access {
    /** No watch and no lock. Changes of size or snapshots show after {@link Image#refresh}. */
    READ_ONLY,
    /** Takes the exclusive lock when a change needs it, and hands it to whoever asks. */
    SHARED,
    /** Takes the lock at once, whatever the image's features, and keeps it. Others' maintenance is done for them. */
    EXCLUSIVE;

    LockMode lockMode() {
        return switch (this) {
            case READ_ONLY -> LockMode.NEVER;
            case SHARED -> LockMode.ON_DEMAND;
            case EXCLUSIVE -> LockMode.ALWAYS;
        };
    }
}
