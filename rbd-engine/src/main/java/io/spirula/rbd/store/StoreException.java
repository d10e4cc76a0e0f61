package io.spirula.rbd.store;

import org.jspecify.annotations.Nullable;

/** A failure of a store or an image. The message is one line that names the subject and the cause. */
public final class StoreException extends RuntimeException {
    private static final long serialVersionUID = 1;

    private final Errno errno;

    StoreException(Errno errno, String message, @Nullable Throwable cause) {
        // Each read of a clone may meet a missing object. Whoever waits for such a failure adds a trace of its own.
        super(message, cause, true, errno != Errno.NOT_FOUND || cause != null);
        this.errno = errno;
    }

    public Errno errno() {
        return errno;
    }

    /** The same failure, with its subject in front. */
    public StoreException about(String subject) {
        return new StoreException(errno, subject + ": " + getMessage(), this);
    }
}
