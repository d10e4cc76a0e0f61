package io.spirula.rbd.journal;

import io.spirula.rbd.encoding.Encoder;
import io.spirula.rbd.internal.Clocks;
import io.spirula.rbd.records.JournalCursor;
import io.spirula.rbd.records.JournalPosition;
import io.spirula.rbd.store.Batch;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.SnapshotContext;
import io.spirula.rbd.store.StoreException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Appends events under one tag. One batch is in flight at a time, and what arrives meanwhile forms the next, so a busy
 * image pays for one append a slot for each batch. After a failure it refuses everything: the journal may have a gap.
 */
public final class JournalWriter {
    private static final Logger LOG = LoggerFactory.getLogger(JournalWriter.class);
    private static final int MAX_BATCH_BYTES = 8 << 20;
    private static final Duration COMMIT_INTERVAL = Duration.ofMillis(500);
    private static final Duration WAKE_INTERVAL = Duration.ofMillis(20);

    private final Journal journal;
    private final JournalHeader shape;
    private final long tag;
    private final long maxSets;
    private final Debounce commits = new Debounce(COMMIT_INTERVAL, this::commitQuietly);
    private final Debounce wakeUps;
    private final Runnable sender = this::startSending;
    private final Object committing = new Object();

    private final Queue<Ticket> unsent = new ArrayDeque<>();
    private final Queue<Ticket> unapplied = new ArrayDeque<>();
    private long nextEntry;
    private boolean sending;
    private JournalCursor applied;
    private volatile long activeSet;
    private volatile long commitSet;
    private volatile boolean hasPeers;
    private volatile boolean closed;
    private volatile @Nullable Throwable failure;

    /** An event on its way. */
    public static final class Ticket {
        private final long entry;
        private final boolean carriesData;
        private final CompletableFuture<Boolean> safe = new CompletableFuture<>();
        private byte[] event;
        private long object;
        private boolean applied;

        private Ticket(long entry, byte[] event, boolean carriesData) {
            this.entry = entry;
            this.carriesData = carriesData;
            this.event = event;
        }

        /** Completes when this event and all before it are in the journal. */
        public CompletableFuture<Boolean> safe() {
            return safe;
        }
    }

    /** Begins a new tag. A peer that falls more than {@code maxSets} behind is disconnected. */
    public JournalWriter(Journal journal, Epoch epoch, long maxSets) {
        this.journal = journal;
        this.maxSets = maxSets;
        tag = journal.begin(epoch);
        shape = journal.read();
        applied = shape.own().cursor();
        activeSet = shape.activeSet();
        commitSet = activeSet;
        hasPeers = !shape.peers().isEmpty();
        wakeUps = new Debounce(
                WAKE_INTERVAL, () -> journal.announce().handle((_, _) -> true).join());
    }

    /** The most data that one event should carry. */
    public int maxPayloadBytes() {
        return Math.min(1 << 20, 1 << (shape.options().order() - 1));
    }

    public boolean isBroken() {
        return failure != null;
    }

    public Ticket append(Event event) {
        return append(event, false);
    }

    /** With the reserve, a full store takes even a write's entry, unless that shares its batch with another write. */
    public Ticket append(Event event, boolean mayUseReserve) {
        byte[] bytes = Events.encode(event, Clocks.SYSTEM.wall().instant());
        Ticket ticket;
        synchronized (this) {
            ticket = new Ticket(nextEntry++, bytes, event instanceof Event.Write && !mayUseReserve);
            unsent.add(ticket);
            unapplied.add(ticket);
        }
        if (ticket.carriesData) {
            Batch.atEnd(sender);
        } else {
            sender.run();
        }
        return ticket;
    }

    private void startSending() {
        synchronized (this) {
            if (sending) {
                return;
            }
            sending = true;
        }
        sendBatches();
    }

    /** Says that the image has the event, so that it need not be replayed. */
    public void applied(Ticket ticket) {
        synchronized (this) {
            ticket.applied = true;
            while (!unapplied.isEmpty() && unapplied.element().applied) {
                var done = unapplied.remove();
                applied = applied.advancedTo(new JournalPosition(done.object, tag, done.entry), shape.width());
            }
        }
        if (activeSet > commitSet) {
            commitSet = activeSet;
            commits.hurry(); // at speed, sets fill faster than the interval passes
        }
        commits.request();
    }

    /** For when the journal has a change that the image lacks: the peers' copies can no longer be trusted. */
    public void disconnectPeers() {
        journal.read().peers().forEach(peer -> journal.disconnect(peer.id()));
    }

    /** Commits what has been applied. Nothing may be in flight. */
    public void close() {
        synchronized (committing) {
            try {
                commit();
                journal.announceLater();
            } finally {
                closed = true;
            }
        }
    }

    /** Commits nothing more. */
    public void abandon() {
        synchronized (committing) {
            closed = true;
        }
    }

    /** A loop, because a store may complete at once. */
    private void sendBatches() {
        for (var batch = nextBatch(); !batch.isEmpty(); batch = nextBatch()) {
            var tickets = batch;
            var broken = failure;
            var sent = (broken == null
                            ? Futures.attempt(() -> send(tickets))
                            : CompletableFuture.<Void>failedFuture(broken))
                    .handle((_, error) -> finish(tickets, error));
            if (!sent.isDone()) {
                var _ = sent.thenRun(this::sendBatches);
                return;
            }
        }
    }

    private synchronized List<Ticket> nextBatch() {
        var batch = new ArrayList<Ticket>();
        long limit = Math.min(MAX_BATCH_BYTES, 1L << shape.options().order());
        for (long bytes = 0; bytes < limit && !unsent.isEmpty(); bytes += batch.getLast().event.length) {
            batch.add(unsent.remove());
        }
        sending = !batch.isEmpty();
        return batch;
    }

    private boolean finish(List<Ticket> batch, @Nullable Throwable error) {
        if (error != null) {
            failure = error;
        } else if (hasPeers) {
            wakeUps.request();
        }
        for (var ticket : batch) {
            ticket.event = new byte[0];
            var _ = error == null ? ticket.safe.complete(true) : ticket.safe.completeExceptionally(error);
        }
        return true;
    }

    /** What a full object refuses goes to the next set, which begins only when nothing is in flight to this one. */
    private CompletableFuture<Void> send(List<Ticket> tickets) {
        var refused = new ConcurrentLinkedQueue<Ticket>();
        var appends = new ArrayList<CompletableFuture<Void>>();
        tickets.stream()
                .collect(Collectors.groupingBy(ticket -> ticket.entry % shape.width()))
                .forEach((slot, ofSlot) -> {
                    long object = activeSet * shape.width() + slot;
                    ofSlot.forEach(ticket -> ticket.object = object);
                    appends.add(Futures.unless(
                                    Errno.OVERFLOW,
                                    journal.store()
                                            .write(shape.dataObject(object), SnapshotContext.NONE, appending(ofSlot)))
                            .thenAccept(taken -> refused.addAll(taken ? List.of() : ofSlot)));
                });
        long nextSet = activeSet + 1;
        return Futures.all(appends)
                .thenCompose(_ -> refused.isEmpty()
                        ? Futures.done()
                        : journal.change("set_active_set", new Encoder().u64(nextSet))
                                .thenCompose(_ -> {
                                    activeSet = nextSet;
                                    journal.announceLater();
                                    return send(refused.stream()
                                            .sorted(Comparator.comparingLong(ticket -> ticket.entry))
                                            .toList());
                                }));
    }

    /** A full store still takes the entries of discards and maintenance, which are small and may free space. */
    private List<Change> appending(List<Ticket> tickets) {
        Change call = appendCall(tickets);
        return tickets.stream().anyMatch(ticket -> ticket.carriesData) ? List.of(call) : Change.UseReserve.and(call);
    }

    private Change appendCall(List<Ticket> tickets) {
        int length = tickets.stream()
                .mapToInt(ticket -> ticket.event.length + JournalEntry.FRAME_BYTES)
                .sum();
        var input = ByteBuffer.allocate(12 + length).order(ByteOrder.LITTLE_ENDIAN);
        input.putLong(1L << shape.options().order()).putInt(length);
        tickets.forEach(ticket -> JournalEntry.frame(tag, ticket.entry, ticket.event, input));
        return new Change.Call("journal", "append", input.array());
    }

    private void commitQuietly() {
        try {
            commit();
        } catch (StoreException e) {
            LOG.warn("the journal of {} could not be committed: {}", journal.image(), e.getMessage());
        }
    }

    private void commit() {
        synchronized (committing) {
            JournalCursor cursor;
            synchronized (this) {
                cursor = applied;
            }
            if (closed || cursor.newest().isEmpty()) {
                return;
            }
            var header = journal.commit(JournalHeader.OWN_CLIENT, cursor);
            hasPeers = !header.peers().isEmpty();
            for (var peer : header.peers()) {
                long set = peer.cursor()
                        .newest()
                        .map(last -> last.object() / header.width())
                        .orElse(header.minimumSet());
                if (peer.connected() && header.activeSet() - set > maxSets) {
                    LOG.warn(
                            "peer {} is more than {} sets behind the journal of {}, and must catch up",
                            peer.id(),
                            maxSets,
                            journal.image());
                    journal.disconnect(peer.id());
                    journal.trim();
                }
            }
        }
    }
}
