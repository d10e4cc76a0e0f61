package io.spirula.rbd.rados;

import static java.lang.foreign.ValueLayout.ADDRESS;
import static java.util.Objects.requireNonNull;
import static java.util.concurrent.CompletableFuture.completedFuture;

import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.lang.invoke.MethodHandles;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.ToIntFunction;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Turns librados completions into futures. */
final class Completions {
    private static final Logger LOG = LoggerFactory.getLogger(Completions.class);
    private static final MemorySegment CALLBACK = Native.upcall(MethodHandles.lookup(), "onComplete", "v:pl");
    private static final Map<Long, CompletableFuture<Outcome>> PENDING = new ConcurrentHashMap<>();
    private static final AtomicLong NEXT_TICKET = new AtomicLong();

    /** An operation's status, which may be an error number, and the version of the object that it met. */
    record Outcome(int status, long version) {}

    private Completions() {}

    /** Hands a new completion to {@code submit}, and gives the operation's status, which may be an error number. */
    static CompletableFuture<Integer> of(Arena arena, ToIntFunction<MemorySegment> submit) {
        return outcome(arena, submit).thenApply(Outcome::status);
    }

    static CompletableFuture<Outcome> outcome(Arena arena, ToIntFunction<MemorySegment> submit) {
        long ticket = NEXT_TICKET.incrementAndGet();
        var out = arena.allocate(ADDRESS);
        Librados.AIO_CREATE_COMPLETION2.check("creating a completion", MemorySegment.ofAddress(ticket), CALLBACK, out);
        var completion = out.get(ADDRESS, 0);
        var status = new CompletableFuture<Outcome>();
        PENDING.put(ticket, status);
        boolean submitted = false;
        try {
            int result = submit.applyAsInt(completion);
            submitted = result >= 0;
            return submitted ? status : completedFuture(new Outcome(result, 0));
        } finally {
            if (!submitted) {
                PENDING.remove(ticket);
                Librados.AIO_RELEASE.run(completion);
            }
        }
    }

    static void onComplete(MemorySegment completion, long ticket) {
        try {
            var outcome = new Outcome(
                    Librados.AIO_GET_RETURN_VALUE.status(completion), Librados.AIO_GET_VERSION.number(completion));
            Librados.AIO_RELEASE.run(completion);
            requireNonNull(PENDING.remove(ticket)).complete(outcome);
        } catch (Throwable e) {
            LOG.error("lost the result of a Ceph operation", e);
        }
    }
}
