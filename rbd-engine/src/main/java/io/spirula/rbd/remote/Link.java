package io.spirula.rbd.remote;

import io.spirula.proto.store.Wire;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.StoreException;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Deque;
import java.util.List;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Carries a session's calls in order, over as many connections as it takes. Its monitor guards its state, and no future
 * completes under it.
 */
final class Link implements Connection.Listener {
    private static final Logger LOG = LoggerFactory.getLogger(Link.class);
    private static final long MAX_BYTES_IN_FLIGHT = 32 << 20;
    private static final int CHECKS_FOR_SILENCE = 30;
    private static final Duration FIRST_PAUSE = Duration.ofMillis(20);
    private static final Duration LONGEST_PAUSE = Duration.ofSeconds(1);
    private static final Duration GOODBYE_TIMEOUT = Duration.ofSeconds(10);

    private record Sent(Call call, Wire.Request request, long atNanos) {
        /** How long it has waited, beyond the time for which a notification may wait for its watchers. */
        Duration overdue(long connectedAtNanos) {
            long now = System.nanoTime();
            return Duration.ofNanos(Math.min(now - atNanos, now - connectedAtNanos))
                    .minusMillis(Math.max(0, request.getAnnounce().getTimeoutMillis()));
        }
    }

    private final Endpoint endpoint;
    private final String description;
    private final Duration patience;
    private final RemoteWatches watches = new RemoteWatches(this);
    private final Deque<Call> queued = new ArrayDeque<>();
    private final NavigableMap<Long, Sent> sent = new TreeMap<>();

    private Wire.Hello identity = Wire.Hello.getDefaultInstance();
    /** The latest point of the store's history that this client has been told of. */
    private Wire.@Nullable Mark seen;

    private @Nullable Connection connection;
    private long lastNumber;
    private long bytesInFlight;
    /** Why no more calls are taken. */
    private @Nullable String ending;

    Link(Endpoint endpoint, String description, Duration patience) {
        this.endpoint = endpoint;
        this.description = description;
        this.patience = patience;
    }

    /** Starts a session, in one attempt. A store id that is not empty must be the server's. */
    Wire.Hello start(String storeId) {
        try {
            Connection first = Connection.open(
                    endpoint, Wire.Hello.newBuilder().setStoreId(storeId).build(), this);
            adopt(first, first.welcome());
            return first.welcome();
        } catch (StoreException e) {
            throw e.about("cannot reach the store at " + description);
        }
    }

    RemoteWatches watches() {
        return watches;
    }

    CompletableFuture<Wire.Response> submit(Call call) {
        String refusal;
        synchronized (this) {
            refusal = ending;
            if (refusal == null) {
                queued.add(call);
            }
        }
        if (refusal != null) {
            call.answer().completeExceptionally(Errno.DISCONNECTED.because(refusal));
        }
        pump();
        return call.answer();
    }

    /** Sends a reply past the queue, unless the connection that brought its notification is gone. */
    synchronized void acknowledge(Connection origin, Wire.Notification reply) {
        if (origin.equals(connection)) {
            origin.send(Wire.Request.newBuilder().setAcknowledge(reply).build());
        }
    }

    private void pump() {
        var refusals = new ArrayList<Runnable>();
        synchronized (this) {
            while (connection != null && !queued.isEmpty() && mayGo(queued.getFirst())) {
                Call call = queued.removeFirst();
                try {
                    send(connection, call);
                } catch (RuntimeException e) {
                    refusals.add(() -> call.answer().completeExceptionally(e));
                }
            }
        }
        refusals.forEach(Runnable::run);
    }

    private boolean mayGo(Call call) {
        return sent.isEmpty()
                || (sent.size() < Transport.MAX_REQUESTS_IN_FLIGHT
                        && bytesInFlight + call.bytes() <= MAX_BYTES_IN_FLIGHT
                        && sent.values().stream()
                                .noneMatch(earlier -> call.access().waitsFor(earlier.call.access())));
    }

    private void send(Connection open, Call call) {
        long number = ++lastNumber;
        Wire.Request request = call.request()
                .get()
                .setNumber(number)
                .setOldestUnanswered(sent.isEmpty() ? number : sent.firstKey())
                .build();
        if (request.getSerializedSize() > Transport.MAX_MESSAGE_BYTES) {
            throw Errno.TOO_BIG.because("a request may have at most " + Transport.MAX_MESSAGE_BYTES + " bytes");
        }
        sent.put(number, new Sent(call, request, System.nanoTime()));
        bytesInFlight += call.bytes();
        open.send(request);
    }

    @Override
    public void received(Connection origin, Wire.Response response) {
        if (response.hasMark()) {
            note(response.getMark());
        }
        if (response.getNumber() == 0) {
            watches.received(origin, response);
            return;
        }
        Sent answered;
        synchronized (this) {
            answered = origin.equals(connection) ? sent.remove(response.getNumber()) : null;
            if (answered == null) {
                return;
            }
            bytesInFlight -= answered.call.bytes();
        }
        pump();
        if (response.hasFailure()) {
            answered.call.answer().completeExceptionally(Values.failure(response.getFailure()));
        } else {
            answered.call.answer().complete(response);
        }
    }

    @Override
    public void broke(Connection origin) {
        origin.close();
        boolean closing;
        synchronized (this) {
            if (!origin.equals(connection)) {
                return;
            }
            connection = null;
            closing = ending != null;
        }
        if (closing) {
            end(closedReason());
            return;
        }
        LOG.warn("lost the store at {}; calls wait up to {} s for it", description, patience.toSeconds());
        watches.loseAll(Errno.DISCONNECTED.because("the connection to " + description + " broke"));
        Transport.CALLBACKS.execute(this::reconnect);
    }

    private void reconnect() {
        long start = System.nanoTime();
        Duration pause = FIRST_PAUSE;
        try {
            while (!hasEnded() && !tryToResume(System.nanoTime() - start > patience.toNanos())) {
                Thread.sleep(pause);
                pause = Collections.min(List.of(pause.multipliedBy(2), LONGEST_PAUSE));
            }
        } catch (InterruptedException | RuntimeException e) {
            giveUp(String.valueOf(e.getMessage()));
        }
    }

    /** False if it is worth trying again. */
    private boolean tryToResume(boolean lastAttempt) {
        Connection next;
        try {
            endpoint.unreachable();
            next = Connection.open(endpoint, identity(), this);
        } catch (StoreException e) {
            if (lastAttempt) {
                throw e.about("no server for " + patience.toSeconds() + " s");
            }
            return false;
        }
        adopt(next, next.welcome());
        LOG.info("resumed the session with {}", description);
        return true;
    }

    private void adopt(Connection next, Wire.Hello welcome) {
        synchronized (this) {
            if (ending != null) {
                next.close();
                return;
            }
            identity = welcome;
            if (welcome.hasSeen()) {
                note(welcome.getSeen());
            }
            connection = next;
            sent.values().forEach(unanswered -> next.send(unanswered.request));
        }
        pump();
        if (next.isBroken()) {
            broke(next);
        }
        watchForSilence(next, System.nanoTime());
    }

    /** A server whose disk hangs still answers keepalives. It gets as long as one that is away. */
    private void watchForSilence(Connection open, long connectedAtNanos) {
        boolean stuck;
        synchronized (this) {
            if (!open.equals(connection)) {
                return;
            }
            stuck = sent.values().stream()
                    .anyMatch(call -> call.overdue(connectedAtNanos).compareTo(patience) > 0);
        }
        if (stuck) {
            giveUp("its server has not answered a call for " + patience.toSeconds() + " s");
        } else {
            CompletableFuture.delayedExecutor(
                            patience.toNanos() / CHECKS_FOR_SILENCE, TimeUnit.NANOSECONDS, Transport.CALLBACKS)
                    .execute(() -> watchForSilence(open, connectedAtNanos));
        }
    }

    private void giveUp(String cause) {
        String reason = "the session with " + description + " is lost: " + cause;
        LOG.error("{}", reason);
        end(reason);
        watches.loseAll(Errno.DISCONNECTED.because(reason));
    }

    /** Reads are answered out of order, so a later answer may have an earlier mark. */
    private synchronized void note(Wire.Mark mark) {
        if (seen == null || mark.getPosition() > seen.getPosition()) {
            seen = mark;
        }
    }

    synchronized Optional<Wire.Mark> seen() {
        return Optional.ofNullable(seen);
    }

    private synchronized Wire.Hello identity() {
        return seen == null ? identity : identity.toBuilder().setSeen(seen).build();
    }

    private synchronized boolean hasEnded() {
        return ending != null;
    }

    /** Lets the calls so far finish if the server is there, and ends the session. */
    void close() {
        var goodbye = new Call(() -> Wire.Request.newBuilder().setGoodbye(Values.NOTHING), 0, Call.Access.EVERYTHING);
        boolean connected;
        synchronized (this) {
            if (ending != null) {
                return;
            }
            ending = closedReason();
            connected = connection != null;
            queued.add(goodbye);
        }
        pump();
        boolean told = connected
                && goodbye.answer()
                        .orTimeout(GOODBYE_TIMEOUT.toMillis(), TimeUnit.MILLISECONDS)
                        .handle((_, failure) -> failure == null)
                        .join();
        end(closedReason());
        if (!told && watches.wereEverUsed()) {
            Transport.CALLBACKS.execute(new Farewell(endpoint, identity()));
        }
    }

    void abort() {
        end(closedReason());
    }

    private String closedReason() {
        return "the session with " + description + " is closed";
    }

    private void end(String reason) {
        var abandoned = new ArrayList<Call>();
        synchronized (this) {
            ending = reason;
            if (connection != null) {
                connection.close();
                connection = null;
            }
            sent.values().forEach(unanswered -> abandoned.add(unanswered.call));
            abandoned.addAll(queued);
            sent.clear();
            queued.clear();
        }
        abandoned.forEach(call -> call.answer().completeExceptionally(Errno.DISCONNECTED.because(reason)));
    }
}
