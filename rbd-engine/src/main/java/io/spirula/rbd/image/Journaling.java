package io.spirula.rbd.image;

import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.util.Objects.requireNonNull;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.Maintenance;
import io.spirula.rbd.journal.Epoch;
import io.spirula.rbd.journal.Event;
import io.spirula.rbd.journal.Journal;
import io.spirula.rbd.journal.JournalWriter;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.StoreException;
import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** Puts the lock owner's changes in the image's journal before it makes them. Without a journal it just makes them. */
final class Journaling {
    /** librbd's own setting, so that one value caps the journal whoever writes it. */
    private static final String CAP_KEY = "conf_rbd_journal_max_concurrent_object_sets";

    private static final long DEFAULT_CAP_SETS = 32;

    private final OpenImage image;
    private final Journal journal;
    private final RangeOrder order = new RangeOrder();
    private final AtomicLong operations = new AtomicLong();
    private volatile boolean started;
    private volatile @Nullable JournalWriter writer;

    Journaling(OpenImage image, Journal journal) {
        this.image = image;
        this.journal = journal;
    }

    static boolean isPrimary(ObjectStore store, ImageHeader header) {
        return !header.has(Feature.NON_PRIMARY)
                && (!header.has(Feature.JOURNALING)
                        || new Journal(store, header.image()).read().epoch().isPrimary());
    }

    static StoreException notPrimary(ImageRef ref) {
        return Errno.READ_ONLY.because(ref + " is not the primary of its mirror; promote it to change it");
    }

    boolean needsStart(ImageHeader header) {
        var current = writer;
        return header.has(Feature.JOURNALING) && (!started || (current != null && current.isBroken()));
    }

    /** For the lock's owner, once started. */
    void requirePrimary(ImageHeader header) {
        if (header.has(Feature.NON_PRIMARY) || (header.has(Feature.JOURNALING) && writer == null)) {
            throw notPrimary(header.image());
        }
    }

    /** Replays what the last owner left unapplied, and begins a tag. No I/O may run. */
    void start() {
        stop();
        var header = journal.read();
        if (header.epoch().isPrimary()) {
            var cursor = new Replay(image, true).recover(journal, header);
            writer = new JournalWriter(journal, Epoch.after(cursor, Epoch.HERE), capSets());
        }
        started = true;
    }

    void stop() {
        var current = writer;
        try {
            if (current != null) {
                current.close();
            }
        } finally {
            abandon();
        }
    }

    /** For when the lock has been in other hands. */
    void abandon() {
        var current = writer;
        if (current != null) {
            current.abandon();
        }
        writer = null;
        started = false;
    }

    CompletableFuture<Void> write(View view, long offset, MemorySegment data) {
        return write(view, offset, data, false);
    }

    /** Runs alone, so that no other write shares its batch in the journal and has it refused. */
    CompletableFuture<Void> writeUsingReserve(long offset, MemorySegment data) {
        return Background.supply(() -> image.whenOwner(() -> {
                    alone(() -> image.withFreshAncestors(() -> {
                        if (offset < 0 || data.byteSize() > image.view().size() - offset) {
                            throw Errno.INVALID.because("the write is not within " + image.ref());
                        }
                        Futures.await(write(image.view(), offset, data, true));
                    }));
                    return true;
                }))
                .thenAccept(_ -> {});
    }

    private CompletableFuture<Void> write(View view, long offset, MemorySegment data, boolean mayUseReserve) {
        requirePrimary(view.header());
        var current = writer;
        Supplier<CompletableFuture<Void>> apply =
                () -> (mayUseReserve ? view.writer().usingReserve() : view.writer()).write(offset, data);
        if (current == null || data.byteSize() == 0) {
            return apply.get();
        }
        var events = new ArrayList<Event>(1);
        for (long done = 0; done < data.byteSize(); done += current.maxPayloadBytes()) {
            var part = data.asSlice(done, Math.min(current.maxPayloadBytes(), data.byteSize() - done));
            events.add(new Event.Write(offset + done, part.toArray(JAVA_BYTE)));
        }
        return order.run(offset, data.byteSize(), () -> record(current, events, mayUseReserve, apply));
    }

    CompletableFuture<Void> zero(View view, long offset, long length) {
        requirePrimary(view.header());
        var current = writer;
        Supplier<CompletableFuture<Void>> apply = () -> view.writer().zero(offset, length, 0);
        return current == null || length == 0
                ? apply.get()
                : order.run(
                        offset,
                        length,
                        () -> record(current, List.of(new Event.Discard(offset, length, 0)), true, apply));
    }

    private CompletableFuture<Void> record(
            JournalWriter writer, List<Event> events, boolean mayUseReserve, Supplier<CompletableFuture<Void>> apply) {
        var tickets = events.stream()
                .map(event -> writer.append(event, mayUseReserve))
                .toList();
        return tickets.getLast()
                .safe()
                .thenCompose(_ -> Futures.attempt(apply).whenComplete((_, failure) -> {
                    tickets.forEach(writer::applied);
                    if (failure != null && !Futures.is(failure, Errno.STALE)) { // which is retried
                        var _ = Background.run("disconnecting the peers of " + image.ref(), writer::disconnectPeers);
                    }
                }));
    }

    /** Runs maintenance between its two events, with no I/O in between. Needs control. */
    void record(Maintenance work, Runnable apply) {
        if (writer == null) {
            apply.run();
            return;
        }
        alone(() -> {
            var current = requireNonNull(writer);
            long operation = operations.incrementAndGet();
            var started = current.append(new Event.Started(operation, work));
            Futures.await(started.safe());
            int result = -Errno.IO.number();
            try {
                apply.run();
                result = 0;
            } finally {
                var finished = current.append(new Event.Finished(operation, result));
                // If this fails, the next start finds the work unfinished and repeats it.
                if (Futures.await(finished.safe().exceptionally(_ -> false))) {
                    current.applied(started);
                    current.applied(finished);
                }
            }
        });
    }

    /** A discard that shared its batch with writes is refused with them on a full store, though it fits by itself. */
    CompletableFuture<Void> zeroAgain(long offset, long length, Throwable failure) {
        if (!image.view().header().has(Feature.JOURNALING) || !Futures.isForLackOfRoom(failure)) {
            return CompletableFuture.failedFuture(failure);
        }
        return Background.supply(() -> image.whenOwner(() -> {
                    alone(() -> Futures.await(
                            length <= image.view().size() - offset
                                    ? zero(image.view(), offset, length)
                                    : CompletableFuture.failedFuture(failure)));
                    return true;
                }))
                .thenAccept(_ -> {});
    }

    /** Runs work with no I/O, and with a writer that no refused write has broken. Needs control. */
    private void alone(Runnable work) {
        image.behindGate(() -> {
            if (needsStart(image.view().header())) {
                start();
            }
            work.run();
        });
    }

    private long capSets() {
        return new ImageMetadata(image.store(), image.ref())
                .get(CAP_KEY)
                .map(String::strip)
                .filter(value -> value.matches("[1-9]\\d{0,8}"))
                .map(Long::parseLong)
                .orElse(DEFAULT_CAP_SETS);
    }
}
