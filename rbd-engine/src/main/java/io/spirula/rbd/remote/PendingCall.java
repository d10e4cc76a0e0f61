package io.spirula.rbd.remote;

import io.spirula.proto.store.Wire;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.Query;
import java.lang.foreign.MemorySegment;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * A request that waits for its answer.
 *
 * @param request built only when it is sent, so that a queue holds no copy of the caller's data
 * @param bytes the data that it carries or asks for
 */
record PendingCall(
        Supplier<Wire.Request.Builder> request, long bytes, Access access, CompletableFuture<Wire.Response> answer) {
    /** The part of an object that a call touches; with no object, all or nothing. */
    record Access(boolean reads, boolean writes, @Nullable ObjectId object, long start, long end) {
        static final Access NONE = new Access(false, false, null, 0, 0);
        static final Access EVERYTHING = new Access(false, true, null, Long.MIN_VALUE, Long.MAX_VALUE);

        static Access ofRead(ObjectId object, List<Query<?>> queries) {
            return queries.size() == 1 && queries.getFirst() instanceof Query.Read(long offset, MemorySegment into)
                    ? new Access(true, false, object, offset, offset + into.byteSize())
                    : new Access(true, false, object, Long.MIN_VALUE, Long.MAX_VALUE);
        }

        static Access ofWrite(ObjectId object, List<Change> changes) {
            return changes.size() == 1 && changes.getFirst() instanceof Change.Write(long offset, MemorySegment data)
                    ? new Access(false, true, object, offset, offset + data.byteSize())
                    : new Access(false, true, object, Long.MIN_VALUE, Long.MAX_VALUE);
        }

        /** A read that is resent runs again, and must not then see a write that was submitted after it. */
        boolean waitsFor(Access earlier) {
            return writes
                    && earlier.reads
                    && (object == null || object.equals(earlier.object))
                    && start < earlier.end
                    && earlier.start < end;
        }
    }

    PendingCall(Supplier<Wire.Request.Builder> request, long bytes, Access access) {
        this(request, bytes, access, new CompletableFuture<>());
    }

    PendingCall(Wire.Request.Builder request) {
        this(() -> request, 0, Access.NONE);
    }
}
