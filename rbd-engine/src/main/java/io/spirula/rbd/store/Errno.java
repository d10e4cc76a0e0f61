package io.spirula.rbd.store;

/** The kinds of failure, each with the number that Linux and Ceph give it. */
public enum Errno {
    NOT_PERMITTED(1, "not permitted"),
    NOT_FOUND(2, "not found"),
    INTERRUPTED(4, "interrupted"),
    IO(5, "I/O error"),
    /** ENOEXEC: an image lacks the feature that a call needs. */
    FEATURE_MISSING(8, "the image lacks a feature"),
    TRY_AGAIN(11, "try again"),
    ACCESS_DENIED(13, "access denied"),
    BUSY(16, "busy"),
    EXISTS(17, "already exists"),
    INVALID(22, "invalid argument"),
    TOO_BIG(27, "too big"),
    NO_SPACE(28, "no space left"),
    READ_ONLY(30, "read-only"),
    /** EMLINK: a chain of clones is as deep as it may be. */
    TOO_DEEP(31, "too many ancestors"),
    OUT_OF_RANGE(34, "out of range"),
    NOT_EMPTY(39, "not empty"),
    /** EBADMSG: stored or received bytes do not decode. */
    MALFORMED(74, "malformed data"),
    /** EOVERFLOW: a journal object takes no more. */
    OVERFLOW(75, "the object is full"),
    UNSUPPORTED(95, "not supported"),
    DISCONNECTED(107, "not connected"),
    /** ESHUTDOWN, which Ceph calls EBLOCKLISTED. */
    FENCED(108, "this client is blocklisted"),
    TIMED_OUT(110, "timed out"),
    STALE(116, "changed meanwhile"),
    QUOTA(122, "quota exceeded"),
    /** ECANCELED. */
    GUARD_FAILED(125, "a guard did not hold");

    private final int number;
    private final String text;

    Errno(int number, String text) {
        this.number = number;
        this.text = text;
    }

    public int number() {
        return number;
    }

    public StoreException because(String message) {
        return new StoreException(this, message, null);
    }

    public StoreException because(String message, Throwable cause) {
        return new StoreException(this, message, cause);
    }

    /** The failure for an error number of either sign. A number with no kind of its own is an I/O error. */
    public static StoreException failure(int number, String subject) {
        for (Errno errno : values()) {
            if (errno.number == number || errno.number == -number) {
                return errno.because(subject + ": " + errno.text);
            }
        }
        return IO.because(subject + ": error " + number);
    }
}
