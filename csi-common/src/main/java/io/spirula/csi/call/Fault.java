package io.spirula.csi.call;

/** The ways in which the driver itself refuses or fails a call. */
public enum Fault {
    /** The request is malformed, or asks for what the driver cannot do. */
    INVALID,
    NOT_FOUND,
    /** The name or path is taken by something that differs from the request. */
    CONFLICT,
    /** Something must change first: the volume is in use, say, or the configuration is incomplete. */
    NOT_READY,
    BAD_SIZE,
    NO_ROOM,
    BAD_PAGE_TOKEN,
    /** Another call is working on the same thing. */
    PENDING,
    OVERLOADED,
    TIMED_OUT,
    /** A system call or a program on the node failed. */
    HOST;

    public CsiException because(String message) {
        return new CsiException(this, message, null);
    }

    public CsiException because(String message, Throwable cause) {
        return new CsiException(this, message, cause);
    }
}
