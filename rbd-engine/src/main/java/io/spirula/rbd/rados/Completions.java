package io.spirula.rbd.rados;

import static java.lang.foreign.ValueLayout.ADDRESS;
import static java.util.Objects.requireNonNull;
import static java.util.concurrent.CompletableFuture.completedFuture;

import io.spirula.rbd.internal.CFunctions;
import io.spirula.rbd.store.Errno;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.lang.invoke.MethodHandles;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.ToIntFunction;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Turns librados completions into futures. */
final class Completions {
    private static final Logger LOG = LoggerFactory.getLogger(Completions.class);
    private static final MemorySegment CALLBACK = CFunctions.callback(MethodHandles.lookup(), "onComplete", "v:pl");
    private static final Map<Long, Pending> PENDING = new ConcurrentHashMap<>();
    private static final AtomicLong NEXT_TICKET = new AtomicLong();

    /** An operation's status, which may be an error number, and the version of the object that it met. */
    record Outcome(int status, long version) {}

    private Completions() {}

    /** Hands a new completion to {@code submit}, and gives the operation's status, which may be an error number. */
    static CompletableFuture<Integer> of(Arena arena, ToIntFunction<MemorySegment> submit) {
        return start(arena, null, submit).thenApply(Outcome::status);
    }

    /** For a read or a write, which {@link #cancel} can end. */
    static CompletableFuture<Outcome> outcome(
            Arena arena, RadosConnection.IoContexts contexts, ToIntFunction<MemorySegment> submit) {
        return start(arena, contexts, submit);
    }

    /** Fails the reads and writes on these contexts. librados then neither resends them nor touches their buffers. */
    static void cancel(RadosConnection.IoContexts contexts) {
        PENDING.values().stream()
                .filter(pending -> contexts.equals(pending.contexts))
                .forEach(pending -> pending.cancel(contexts.plain()));
    }

    private static CompletableFuture<Outcome> start(
            Arena arena, RadosConnection.@Nullable IoContexts contexts, ToIntFunction<MemorySegment> submit) {
        long ticket = NEXT_TICKET.incrementAndGet();
        var out = arena.allocate(ADDRESS);
        Librados.AIO_CREATE_COMPLETION2.check("creating a completion", MemorySegment.ofAddress(ticket), CALLBACK, out);
        var completion = out.get(ADDRESS, 0);
        var pending = new Pending(completion, contexts);
        PENDING.put(ticket, pending);
        boolean submitted = false;
        try {
            int result = submit.applyAsInt(completion);
            submitted = result >= 0;
            return submitted ? pending.outcome : completedFuture(new Outcome(result, 0));
        } finally {
            if (!submitted) {
                PENDING.remove(ticket);
                pending.release();
            }
        }
    }

    static void onComplete(MemorySegment completion, long ticket) {
        try {
            var outcome = new Outcome(
                    Librados.AIO_GET_RETURN_VALUE.status(completion), Librados.AIO_GET_VERSION.number(completion));
            Pending pending = requireNonNull(PENDING.remove(ticket));
            if (pending.release()) {
                pending.outcome.completeExceptionally(Errno.DISCONNECTED.because("the session with Ceph was aborted"));
            } else {
                pending.outcome.complete(outcome);
            }
        } catch (Throwable e) {
            LOG.error("lost the result of a Ceph operation", e);
        }
    }

    private static final class Pending {
        private final MemorySegment completion;
        private final RadosConnection.@Nullable IoContexts contexts;
        private final CompletableFuture<Outcome> outcome = new CompletableFuture<>();
        private boolean released;
        private boolean cancelled;

        Pending(MemorySegment completion, RadosConnection.@Nullable IoContexts contexts) {
            this.completion = completion;
            this.contexts = contexts;
        }

        /** Until it is released its call has not ended, so the context still exists. */
        synchronized void cancel(MemorySegment context) {
            if (!released) {
                cancelled = true;
                var _ = Librados.AIO_CANCEL.status(context, completion);
            }
        }

        /** True if it was cancelled. */
        synchronized boolean release() {
            released = true;
            Librados.AIO_RELEASE.run(completion);
            return cancelled;
        }
    }
}
