package io.spirula.rbd.mirror.internal.replay;

import static java.util.Objects.requireNonNull;

import io.spirula.rbd.format.Maintenance;
import io.spirula.rbd.image.Unmirroring;
import io.spirula.rbd.journal.Epoch;
import io.spirula.rbd.journal.Event;
import io.spirula.rbd.journal.Events;
import io.spirula.rbd.journal.Journal;
import io.spirula.rbd.journal.JournalEntry;
import io.spirula.rbd.journal.JournalHeader;
import io.spirula.rbd.journal.JournalReader;
import io.spirula.rbd.mirror.internal.role.CopyState;
import io.spirula.rbd.mirror.internal.role.Demotion;
import io.spirula.rbd.records.JournalClient;
import io.spirula.rbd.records.JournalCursor;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.SnapshotNamespace;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.StoreException;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** Applies a primary's journal to its copy, a batch at a time. The copy's own journal gets the tags and no entries. */
final class JournalReplayer implements Replayer {
    private static final int MAX_BATCH_BYTES = 8 << 20;
    private static final int MAX_BATCH_EVENTS = 256;
    private static final Duration COMMIT_INTERVAL = Duration.ofMillis(500);

    private final ReplayContext context;
    private final CopyState state;
    private final Journal local;
    private final Journal remote;
    private @Nullable JournalReader reader;
    private JournalCursor committed = JournalCursor.START;
    private Instant committedAt = Instant.EPOCH;
    private long bytesLeft;

    /** Entries under older tags are from before the role came back to the peer. */
    private long firstTag;

    private long currentTag = -1;

    JournalReplayer(ReplayContext context) {
        this.context = context;
        state = context.state();
        local = new Journal(context.copy().store(), context.copy().ref());
        remote = new Journal(context.remote(), context.primary());
    }

    @Override
    public ObjectId source() {
        return remote.object();
    }

    @Override
    public Outcome step() {
        var began = context.clock().instant();
        var header = remote.read();
        if (reader == null || !state.inStep || !isConnected(header)) {
            return start(header);
        }
        reader.update(header);
        var entries = new ArrayList<JournalEntry>();
        try {
            read(reader, entries);
        } catch (StoreException e) {
            if (e.errno() != Errno.MALFORMED) {
                throw e;
            }
            return fallOutOfStep();
        }
        if (entries.isEmpty()) {
            commitIfDue();
            if (!header.epoch().isPrimary() && !header.epoch().isDemotion()) {
                return Outcome.ENDED;
            }
            context.progress().caughtUpAt(began);
            return Outcome.CAUGHT_UP;
        }
        context.secureRemote();
        // Read again: it has the entries' tags, and shows that nothing was trimmed from under the reader.
        var after = remote.read();
        return isConnected(after) ? apply(entries, after) : fallOutOfStep();
    }

    private static void read(JournalReader reader, List<JournalEntry> entries) {
        for (long bytes = 0;
                bytes < MAX_BATCH_BYTES && entries.size() < MAX_BATCH_EVENTS;
                bytes += entries.getLast().event().length) {
            var entry = reader.next();
            if (entry.isEmpty()) {
                return;
            }
            entries.add(entry.get());
        }
    }

    private Outcome start(JournalHeader header) {
        var own = local.read();
        if (state.cursor.newest().filter(last -> last.tag() >= header.nextTag()).isPresent()) {
            throw ReplayContext.wentBack();
        }
        var promotion = firstTag(own.epoch(), header);
        if (promotion.isEmpty() && !context.continues()) {
            throw ReplayContext.splitBrain();
        }
        firstTag = promotion.orElse(0L);
        var client = header.client(context.localUuid()).filter(JournalClient::connected);
        var catchUp = new JournalCatchUp(context, remote);
        reader = null;
        if (!state.inStep
                || promotion.isEmpty()
                || client.isEmpty()
                || hasMissedEntries(client.get().cursor())) {
            if (!header.epoch().isPrimary() && state.syncPoint.isEmpty()) {
                throw Errno.BUSY.because(
                        "this copy must catch up, which needs the other site to be primary; promote that again,"
                                + " or resync this copy once another site is primary");
            }
            if (state.inStep) {
                catchUp.tidy();
            }
            catchUp.run();
            return Outcome.MORE;
        }
        catchUp.tidy();
        committed = client.get().cursor();
        if (state.localTag != own.nextTag() - 1 || !state.cursor.isAfter(committed)) {
            state.cursor = committed;
        }
        state.localTag = own.nextTag() - 1;
        context.requireMark();
        currentTag = -1;
        reader = new JournalReader(context.remote(), header, state.cursor);
        context.progress().replaying();
        return Outcome.MORE;
    }

    /**
     * Whether the primary counts entries as delivered that this copy lacks. A copy saves its cursor before it tells the
     * primary, so that happens only if it was not listening at a promotion, or its own store has gone back in time.
     */
    private boolean hasMissedEntries(JournalCursor delivered) {
        boolean hasCursor = state.localTag >= 0 || state.cursor.newest().isPresent();
        return hasCursor
                ? delivered.isAfter(state.cursor)
                : firstTag > 0
                        && delivered
                                .newest()
                                .filter(last -> last.tag() >= firstTag)
                                .isPresent();
    }

    /** After a demotion, the peer's promotion that directly follows the same demotion. Empty if there is none. */
    private Optional<Long> firstTag(Epoch own, JournalHeader header) {
        if (own.owner().equals(context.peer().uuid())) {
            return Optional.of(0L);
        }
        for (var tag : header.epochs().entrySet()) {
            var next = header.epochs().higherEntry(tag.getKey());
            if (own.isDemotion()
                    && translated(tag.getValue()).equals(own)
                    && next != null
                    && next.getValue().isPrimary()
                    && next.getValue().previousOwner().equals(Epoch.NOBODY)
                    && next.getValue().previousTag() == tag.getKey()) {
                return Optional.of(next.getKey());
            }
        }
        return Optional.empty();
    }

    private Outcome apply(List<JournalEntry> entries, JournalHeader header) {
        var batch = new ArrayList<JournalEntry>();
        for (var entry : entries) {
            var event = Events.decode(entry.event());
            long tag = entry.position().tag();
            boolean joins = tag == currentTag && event instanceof Event.Io;
            if (!joins) {
                applyBatch(batch, header);
            }
            if (tag >= firstTag && tag != currentTag) {
                var epoch = header.epochs().get(tag);
                if (epoch == null || (!epoch.isPrimary() && !epoch.isDemotion())) {
                    return fallOutOfStep();
                }
                enter(tag, translated(epoch));
                if (epoch.isDemotion()) {
                    pass(entry, header);
                    commit();
                    return Outcome.ENDED;
                }
            }
            if (tag >= firstTag
                    && (event instanceof Event.Started(long _, Maintenance.Rollback _)
                            || (event instanceof Event.Finished end && end.result() < 0))) {
                return fallOutOfStep(); // comparing the images is the one repair for whatever became of it
            }
            if (tag < firstTag || !concernsCopy(event)) {
                pass(entry, header);
            } else {
                batch.add(entry);
                if (!(event instanceof Event.Io)) {
                    applyBatch(batch, header);
                }
            }
        }
        applyBatch(batch, header);
        commitIfDue();
        context.progress().reached(state.point(), bytesLeft);
        return Outcome.MORE;
    }

    private static boolean concernsCopy(Event event) {
        return switch (event) {
            case Event.Started(long _, Maintenance.CreateSnapshot(var name, var namespace)) -> isUsers(name, namespace);
            case Event.Started(long _, Maintenance.RemoveSnapshot(var name, var namespace)) -> isUsers(name, namespace);
            case Event.Io _, Event.CompareAndWrite _, Event.Started _ -> true;
            case Event.Finished _, Event.RoleChanged _, Event.Ignored _ -> false;
        };
    }

    private static boolean isUsers(String name, SnapshotNamespace namespace) {
        return namespace.kind() == Snapshot.Kind.USER && !Unmirroring.isSyncPoint(name);
    }

    /** Commits first, since the stored cursor counts only under the tag that it was stored with. */
    private void enter(long tag, Epoch epoch) {
        if (!local.read().epoch().equals(epoch)) {
            commit();
            context.record(Demotion.of(epoch, context.localUuid()), () -> state.localTag = local.begin(epoch));
        }
        currentTag = tag;
    }

    private void applyBatch(List<JournalEntry> batch, JournalHeader header) {
        if (!batch.isEmpty()) {
            batch.forEach(entry -> pass(entry, header));
            state.pointTime = Events.time(batch.getLast().event());
            var events = batch.stream().map(JournalEntry::event).toList();
            context.copy().turn(() -> {
                state.save(events);
                context.copy().replay(events.stream().map(Events::decode).toList());
            });
            batch.clear();
        }
    }

    private void pass(JournalEntry entry, JournalHeader header) {
        state.cursor =
                state.cursor.advancedTo(entry.position(), header.options().splayWidth());
    }

    private void commitIfDue() {
        if (state.cursor.isAfter(committed) && context.clock().instant().isAfter(committedAt.plus(COMMIT_INTERVAL))) {
            commit();
            bytesLeft = requireNonNull(reader).bytesLeft();
        }
    }

    private void commit() {
        context.save();
        Futures.await(context.copy().store().flush());
        if (state.cursor.isAfter(committed)) {
            remote.commit(context.localUuid(), state.cursor);
        }
        committed = state.cursor;
        committedAt = context.clock().instant();
    }

    private Outcome fallOutOfStep() {
        state.inStep = false;
        state.syncPoint = "";
        context.save();
        return Outcome.MORE;
    }

    private boolean isConnected(JournalHeader header) {
        return header.client(context.localUuid())
                .filter(JournalClient::connected)
                .isPresent();
    }

    private Epoch translated(Epoch epoch) {
        return epoch.seenFrom(context.localUuid(), context.peer().uuid());
    }
}
