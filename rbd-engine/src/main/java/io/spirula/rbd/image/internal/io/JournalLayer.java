package io.spirula.rbd.image.internal.io;

import static java.lang.foreign.ValueLayout.JAVA_BYTE;

import io.spirula.rbd.image.internal.lock.WritableView;
import io.spirula.rbd.internal.async.Background;
import io.spirula.rbd.internal.async.RangeOrder;
import io.spirula.rbd.journal.Event;
import io.spirula.rbd.journal.JournalWriter;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;

/** Makes each change safe in the image's journal, if it has one, before the next layer applies it. */
final class JournalLayer implements MutationLayer {
    private final ImageJournal journal;
    private final MutationLayer next;

    /** A mirror replays changes in the journal's order, so those that overlap must be applied here in that order too. */
    private final RangeOrder order = new RangeOrder();

    JournalLayer(ImageJournal journal, MutationLayer next) {
        this.journal = journal;
        this.next = next;
    }

    @Override
    public CompletableFuture<Void> submit(WritableView view, Io.Mutation mutation) {
        journal.requirePrimary(view.header());
        var writer = journal.writer();
        if (writer == null || mutation.length() == 0) {
            return next.submit(view, mutation);
        }
        var events = eventsOf(mutation, writer.maxPayloadBytes());
        return order.run(mutation.offset(), mutation.length(), () -> appendAndApply(writer, events, view, mutation));
    }

    private static List<Event> eventsOf(Io.Mutation mutation, long maxPayloadBytes) {
        return switch (mutation) {
            case Io.Discard(long offset, long length) -> List.of(new Event.Discard(offset, length, 0));
            case Io.Write(long offset, MemorySegment data, boolean _) -> {
                var events = new ArrayList<Event>(1);
                for (long done = 0; done < data.byteSize(); done += maxPayloadBytes) {
                    var part = data.asSlice(done, Math.min(maxPayloadBytes, data.byteSize() - done));
                    events.add(new Event.Write(offset + done, part.toArray(JAVA_BYTE)));
                }
                yield events;
            }
        };
    }

    private CompletableFuture<Void> appendAndApply(
            JournalWriter writer, List<Event> events, WritableView view, Io.Mutation mutation) {
        // A discard frees space, so a full store must take its event.
        boolean usesReserve = !(mutation instanceof Io.Write write) || write.usesReserve();
        var tickets =
                events.stream().map(event -> writer.append(event, usesReserve)).toList();
        return tickets.getLast()
                .safe()
                .thenCompose(_ -> Futures.attempt(() -> next.submit(view, mutation))
                        .whenComplete((_, failure) -> {
                            tickets.forEach(writer::applied);
                            // The journal now has a change that the image lacks, so the mirrors must sync anew. STALE
                            // is retried.
                            if (failure != null && !Futures.is(failure, Errno.STALE)) {
                                var _ = Background.run(
                                        "disconnecting the peers of "
                                                + view.header().image(),
                                        writer::disconnectPeers);
                            }
                        }));
    }
}
