package io.spirula.csi.server;

import io.grpc.Status;
import io.spirula.csi.call.CsiException;
import io.spirula.csi.call.Fault;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.StoreException;

/** The one map from failures to gRPC's codes. */
final class StatusCodes {
    private StatusCodes() {}

    static Status of(Throwable failure) {
        return switch (failure) {
            case CsiException e -> of(e.fault()).withDescription(e.getMessage());
            case StoreException e -> of(e.errno()).withDescription(e.getMessage());
            default -> Status.INTERNAL.withDescription(failure.toString());
        };
    }

    private static Status of(Fault fault) {
        return switch (fault) {
            case INVALID -> Status.INVALID_ARGUMENT;
            case NOT_FOUND -> Status.NOT_FOUND;
            case CONFLICT -> Status.ALREADY_EXISTS;
            case NOT_READY -> Status.FAILED_PRECONDITION;
            case BAD_SIZE -> Status.OUT_OF_RANGE;
            case NO_ROOM -> Status.RESOURCE_EXHAUSTED;
            case BAD_PAGE_TOKEN, PENDING -> Status.ABORTED;
            case OVERLOADED -> Status.UNAVAILABLE;
            case TIMED_OUT -> Status.DEADLINE_EXCEEDED;
            case HOST -> Status.INTERNAL;
        };
    }

    private static Status of(Errno errno) {
        return switch (errno) {
            case INVALID, UNSUPPORTED -> Status.INVALID_ARGUMENT;
            case NOT_PERMITTED, ACCESS_DENIED -> Status.PERMISSION_DENIED;
            case BUSY, NOT_EMPTY, READ_ONLY, FEATURE_MISSING, TOO_DEEP -> Status.FAILED_PRECONDITION;
            case TOO_BIG, OUT_OF_RANGE -> Status.OUT_OF_RANGE;
            case NO_SPACE, QUOTA -> Status.RESOURCE_EXHAUSTED;
            case DISCONNECTED, FENCED, TIMED_OUT, INTERRUPTED -> Status.UNAVAILABLE;
            // Callers take NOT_FOUND for "the volume is gone", which a missing object or directory does not prove.
            case NOT_FOUND -> Status.UNAVAILABLE;
            case EXISTS, TRY_AGAIN, STALE, GUARD_FAILED -> Status.ABORTED;
            case IO, MALFORMED, OVERFLOW -> Status.INTERNAL;
        };
    }
}
