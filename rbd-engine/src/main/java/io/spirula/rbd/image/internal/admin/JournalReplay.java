package io.spirula.rbd.image.internal.admin;

import io.spirula.rbd.format.Maintenance;
import io.spirula.rbd.image.internal.data.HeadWriter;
import io.spirula.rbd.internal.async.RangeOrder;
import io.spirula.rbd.internal.async.Sweep;
import io.spirula.rbd.journal.Event;
import io.spirula.rbd.journal.Events;
import io.spirula.rbd.journal.Journal;
import io.spirula.rbd.journal.JournalHeader;
import io.spirula.rbd.journal.JournalReader;
import io.spirula.rbd.records.JournalCursor;
import io.spirula.rbd.store.Futures;
import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.concurrent.CompletableFuture;

/**
 * Applies journal events to an image, without journaling them again.
 *
 * @param mayUseReserve true for the image's own journal. Nothing in the image can be deleted until that is replayed, so
 *     a full store must not refuse it.
 */
public record JournalReplay(Operations operations, boolean mayUseReserve) {
    private static final int MAX_BATCH_EVENTS = 32;
    private static final int PATTERN_BYTES = 1 << 20;

    public JournalReplay(Operations operations) {
        this(operations, false);
    }

    /** Applies all that the image's own journal has not committed, and returns the cursor after it. */
    JournalCursor recover(Journal journal, JournalHeader header) {
        var from = header.own().cursor();
        // All earlier writes were applied before a resize, snapshot or rollback began, so replay starts after the last
        // of those. Repeating an earlier write could bring back data that a shrink dropped.
        var drained = from;
        var unfinished = new LinkedHashMap<Long, Event>();
        var reader = new JournalReader(operations.owner().store(), header, from);
        for (var entry = reader.next(); entry.isPresent(); entry = reader.next()) {
            var event = Events.decode(entry.get().event());
            if (event instanceof Event.Started(long operation, var work)) {
                unfinished.put(operation, event);
                boolean barrier = work instanceof Maintenance.Resize
                        || work instanceof Maintenance.CreateSnapshot
                        || work instanceof Maintenance.Rollback;
                drained = barrier ? reader.cursor() : drained;

            } else if (event instanceof Event.Finished finished) {
                unfinished.remove(finished.operation());
            }
        }
        if (!reader.cursor().isAfter(from)) {
            return from;
        }
        apply(List.copyOf(unfinished.values()));
        var batch = new ArrayList<Event>();
        var writes = new JournalReader(operations.owner().store(), header, drained);
        for (var entry = writes.next(); entry.isPresent(); entry = writes.next()) {
            var event = Events.decode(entry.get().event());
            if (event instanceof Event.Io || event instanceof Event.CompareAndWrite) {
                batch.add(event);
            }
            if (batch.size() == MAX_BATCH_EVENTS) {
                apply(batch);
                batch.clear();
            }
        }
        apply(batch);
        journal.commit(JournalHeader.OWN_CLIENT, reader.cursor());
        operations.owner().announceChange();
        return reader.cursor();
    }

    public void apply(List<Event> events) {
        var run = new ArrayList<Event.Io>();
        for (var event : events) {
            if (event instanceof Event.Io io) {
                run.add(io);
            } else {
                change(run);
                run.clear();
                applyAlone(event);
            }
        }
        change(run);
    }

    private void applyAlone(Event event) {
        switch (event) {
            case Event.Started started -> operations.applyAgain(started.work());
            case Event.CompareAndWrite(long offset, byte[] expected, byte[] data) -> {
                var found = new byte[expected.length];
                read(offset, MemorySegment.ofArray(found));
                change(Arrays.equals(found, expected) ? List.of(new Event.Write(offset, data)) : List.of());
            }

            case Event.Io _, Event.Finished _, Event.RoleChanged _, Event.Ignored _ -> {}
        }
    }

    public void read(long offset, MemorySegment into) {
        operations
                .owner()
                .withFreshAncestors(
                        () -> Futures.await(operations.owner().view().reader().read(offset, into)));
    }

    private void change(List<Event.Io> run) {
        operations.owner().withFreshAncestors(() -> {
            var view = operations.owner().view();
            var writer = mayUseReserve ? view.writer().usingReserve() : view.writer();
            var order = new RangeOrder();
            Futures.await(Futures.all(run.stream()
                    .map(io -> order.run(io.offset(), io.length(), () -> change(writer, view.size(), io)))
                    .toList()));
        });
    }

    /** What lies past the end was cut off by a shrink that has already been applied. */
    private static CompletableFuture<Void> change(HeadWriter writer, long size, Event.Io io) {
        long length = Math.clamp(size - io.offset(), 0, Math.max(io.length(), 0));
        if (length == 0 || io.offset() < 0) {
            return Futures.done();
        }
        return switch (io) {
            case Event.Write(long offset, byte[] data) ->
                writer.write(offset, MemorySegment.ofArray(data).asSlice(0, length));
            case Event.Discard discard -> writer.zero(discard.offset(), length, discard.granularity());
            case Event.WriteSame same -> {
                var block = new byte[Math.ceilDiv(PATTERN_BYTES, same.pattern().length) * same.pattern().length];
                for (int i = 0; i < block.length; i++) {
                    block[i] = same.pattern()[i % same.pattern().length];
                }
                yield Sweep.over(
                        0,
                        Math.ceilDiv(length, block.length),
                        part -> writer.write(
                                same.offset() + part * block.length,
                                MemorySegment.ofArray(block)
                                        .asSlice(0, Math.min(block.length, length - part * block.length))));
            }
        };
    }
}
