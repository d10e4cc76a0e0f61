package io.spirula.rbd.remote;

import io.spirula.proto.store.Wire;
import io.spirula.rbd.internal.Deadline;
import io.spirula.rbd.internal.Retry;
import io.spirula.rbd.internal.Ticker;
import io.spirula.rbd.internal.TimeLimit;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.StoreException;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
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
final class ClientSession implements StreamConnection.Listener {
    private static final Logger LOG = LoggerFactory.getLogger(ClientSession.class);
    private static final long MAX_BYTES_IN_FLIGHT = 32 << 20;
    private static final int CHECKS_FOR_SILENCE = 30;
    private static final Duration FIRST_PAUSE = Duration.ofMillis(20);
    private static final Duration LONGEST_PAUSE = Duration.ofSeconds(1);
    private static final Duration GOODBYE_TIMEOUT = Duration.ofSeconds(10);

    private record Sent(PendingCall call, Wire.Request request, long atNanos) {
        /** How long it has waited, beyond the time for which a notification may wait for its watchers. */
        Duration overdue(long connectedAtNanos, long now) {
            return Duration.ofNanos(Math.min(now - atNanos, now - connectedAtNanos))
                    .minusMillis(Math.max(0, request.getAnnounce().getTimeoutMillis()));
        }
    }

    private final StoreEndpoint endpoint;
    private final String description;
    private final Duration patience;
    private final Ticker ticker;
    private final RemoteWatches watches = new RemoteWatches(this);
    private final Deque<PendingCall> queued = new ArrayDeque<>();
    private final NavigableMap<Long, Sent> sent = new TreeMap<>();

    private Wire.Hello identity = Wire.Hello.getDefaultInstance();
    /** The latest point of the store's history that this client has been told of. */
    private Wire.@Nullable Mark seen;

    private @Nullable StreamConnection connection;
    private long lastNumber;
    private long bytesInFlight;
    /** Why no more calls are taken. */
    private @Nullable String ending;

    ClientSession(StoreEndpoint endpoint, String description, Duration patience, Ticker ticker) {
        this.ticker = ticker;
        this.endpoint = endpoint;
        this.description = description;
        this.patience = patience;
    }

    /** Starts a session, in one attempt. A store id that is not empty must be the server's. */
    Wire.Hello start(String storeId) {
        try {
            StreamConnection first = StreamConnection.open(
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

    CompletableFuture<Wire.Response> submit(PendingCall call) {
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
    synchronized void acknowledge(StreamConnection origin, Wire.Notification reply) {
        if (origin.equals(connection)) {
            origin.send(Wire.Request.newBuilder().setAcknowledge(reply).build());
        }
    }

    private void pump() {
        var refusals = new ArrayList<Runnable>();
        synchronized (this) {
            while (connection != null && !queued.isEmpty() && mayGo(queued.getFirst())) {
                PendingCall call = queued.removeFirst();
                try {
                    send(connection, call);
                } catch (RuntimeException e) {
                    refusals.add(() -> call.answer().completeExceptionally(e));
                }
            }
        }
        refusals.forEach(Runnable::run);
    }

    private boolean mayGo(PendingCall call) {
        return sent.isEmpty()
                || (sent.size() < Transport.MAX_REQUESTS_IN_FLIGHT
                        && bytesInFlight + call.bytes() <= MAX_BYTES_IN_FLIGHT
                        && sent.values().stream()
                                .noneMatch(earlier -> call.access().waitsFor(earlier.call.access())));
    }

    private void send(StreamConnection open, PendingCall call) {
        long number = ++lastNumber;
        Wire.Request request = call.request()
                .get()
                .setNumber(number)
                .setOldestUnanswered(sent.isEmpty() ? number : sent.firstKey())
                .build();
        if (request.getSerializedSize() > Transport.MAX_MESSAGE_BYTES) {
            throw Errno.TOO_BIG.because("a request may have at most " + Transport.MAX_MESSAGE_BYTES + " bytes");
        }
        sent.put(number, new Sent(call, request, ticker.nanos()));
        bytesInFlight += call.bytes();
        open.send(request);
    }

    @Override
    public void received(StreamConnection origin, Wire.Response response) {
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
    public void broke(StreamConnection origin) {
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
        var deadline = Deadline.after(patience, ticker);
        try {
            var _ = Retry.backingOff(FIRST_PAUSE, LONGEST_PAUSE)
                    .on(ticker)
                    .until(() -> hasEnded() || tryToResume(deadline.hasPassed()));
        } catch (RuntimeException e) {
            giveUp(String.valueOf(e.getMessage()));
        }
    }

    /** False if it is worth trying again. */
    private boolean tryToResume(boolean lastAttempt) {
        StreamConnection next;
        try {
            endpoint.unreachable();
            next = StreamConnection.open(endpoint, identity(), this);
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

    private void adopt(StreamConnection next, Wire.Hello welcome) {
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
        watchForSilence(next, ticker.nanos());
    }

    /** A server whose disk hangs still answers keepalives. It gets as long as one that is away. */
    private void watchForSilence(StreamConnection open, long connectedAtNanos) {
        boolean stuck;
        synchronized (this) {
            if (!open.equals(connection)) {
                return;
            }
            stuck = sent.values().stream()
                    .anyMatch(call ->
                            call.overdue(connectedAtNanos, ticker.nanos()).compareTo(patience) > 0);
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
        var goodbye = new PendingCall(
                () -> Wire.Request.newBuilder().setGoodbye(Values.NOTHING), 0, PendingCall.Access.EVERYTHING);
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
        boolean told = connected && TimeLimit.succeeds(goodbye.answer(), GOODBYE_TIMEOUT);
        end(closedReason());
        if (!told && watches.wereEverUsed()) {
            Transport.CALLBACKS.execute(new LateGoodbye(endpoint, identity(), ticker));
        }
    }

    void abort() {
        end(closedReason());
    }

    private String closedReason() {
        return "the session with " + description + " is closed";
    }

    private void end(String reason) {
        var abandoned = new ArrayList<PendingCall>();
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
