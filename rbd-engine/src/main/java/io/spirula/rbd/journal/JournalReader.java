package io.spirula.rbd.journal;

import io.spirula.rbd.records.JournalCursor;
import io.spirula.rbd.records.JournalPosition;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Query;
import io.spirula.rbd.store.StoreException;
import java.lang.foreign.MemorySegment;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.Optional;

/** Reads a journal's entries in order, from a cursor. It may run while they are written. Not thread-safe. */
public final class JournalReader {
    private static final int FIRST_FETCH_BYTES = 64 << 10;
    private static final int MAX_FETCH_BYTES = 2 << 20;

    private final ObjectStore store;
    private final List<Slot> slots = new ArrayList<>();
    private JournalHeader header;
    private JournalCursor cursor;

    public JournalReader(ObjectStore store, JournalHeader header, JournalCursor from) {
        this.store = store;
        this.header = header;
        this.cursor = from;
        for (int i = 0; i < header.width(); i++) {
            slots.add(new Slot(header.minimumSet() * header.width() + i));
        }
        for (var position : from.positions()) {
            var slot = slots.get((int) (position.object() % header.width()));
            slot.object = Math.max(slot.object, position.object());
        }
    }

    /** After the last entry that {@link #next} gave. */
    public JournalCursor cursor() {
        return cursor;
    }

    /** A newer header lets the reader move on to the sets that were begun since. */
    public void update(JournalHeader newer) {
        header = newer;
    }

    /** The next entry, if it has been written. */
    public Optional<JournalEntry> next() {
        var last = cursor.newest().orElse(new JournalPosition(0, -1, -1));
        var entry = successor(last);
        if (entry.isEmpty()) {
            var opening = slots.getFirst().firstOfTagAfter(last.tag());
            // The old tag's writer may have added more between the two looks.
            entry = opening.flatMap(first -> successor(last).or(() -> opening));
            if (entry.equals(opening)
                    && opening.filter(first -> first.position().entry() != 0).isPresent()) {
                throw gap(last);
            }
        }
        entry.ifPresent(found -> cursor = cursor.advancedTo(found.position(), header.width()));
        return entry;
    }

    /** About how many bytes of entries are left to read. */
    public long bytesLeft() {
        return slots.stream().mapToLong(Slot::bytesLeft).sum();
    }

    private Optional<JournalEntry> successor(JournalPosition last) {
        if (last.tag() < 0) {
            return Optional.empty();
        }
        var entry = slots.get((int) ((last.entry() + 1) % header.width()))
                .firstAfter(last)
                .filter(found -> found.position().tag() == last.tag());
        if (entry.filter(found -> found.position().entry() != last.entry() + 1).isPresent()) {
            throw gap(last);
        }
        return entry;
    }

    private StoreException gap(JournalPosition last) {
        return Errno.MALFORMED.because("the journal of " + header.image() + " lacks what follows " + last);
    }

    /** The objects at one offset in each set. */
    private final class Slot {
        private final Deque<JournalEntry> entries = new ArrayDeque<>();
        private long object;
        private long offset;
        private int fetchBytes = FIRST_FETCH_BYTES;

        Slot(long object) {
            this.object = object;
        }

        Optional<JournalEntry> firstAfter(JournalPosition last) {
            do {
                dropUpTo(last);
            } while (entries.isEmpty() && fetch());
            return Optional.ofNullable(entries.peek());
        }

        /** Looks past entries of the old tag without dropping them: the gap before them may yet be filled. */
        Optional<JournalEntry> firstOfTagAfter(long tag) {
            while (true) {
                cursor.newest().ifPresent(this::dropUpTo);
                var found = entries.stream()
                        .filter(entry -> entry.position().tag() > tag)
                        .findFirst();
                if (found.isPresent() || tag + 1 >= header.nextTag() || !fetch()) {
                    return found;
                }
            }
        }

        private void dropUpTo(JournalPosition last) {
            while (!entries.isEmpty() && !entries.getFirst().position().isAfter(last)) {
                entries.removeFirst();
            }
        }

        /** False if there is nothing more for now. An object is final once a header from before the read has left its set. */
        private boolean fetch() {
            var bytes = new byte[fetchBytes];
            var source = header.dataObject(object);
            int length = Futures.awaitFound(store.read(source, new Query.Read(offset, MemorySegment.ofArray(bytes))))
                    .orElse(0);
            var in = ByteBuffer.wrap(bytes, 0, length).order(ByteOrder.LITTLE_ENDIAN);
            int wanted = parse(in, source);
            offset += in.position();
            if (length == bytes.length) {
                fetchBytes = Math.max(wanted, Math.min(fetchBytes * 2, MAX_FETCH_BYTES));
                return true;
            }
            fetchBytes = FIRST_FETCH_BYTES;
            if (in.hasRemaining()) {
                throw Errno.MALFORMED.because("the journal object " + source + " ends within an entry");
            }
            if (object / header.width() < header.activeSet()) {
                object += header.width();
                offset = 0;
                return true;
            }
            return length > 0;
        }

        /** Takes the whole entries, and returns the size of one that is cut off. */
        private int parse(ByteBuffer in, ObjectId source) {
            while (true) {
                while (in.hasRemaining() && in.get(in.position()) == 0) {
                    in.get(); // an OSD pads each append
                }
                int size = in.remaining() < JournalEntry.HEAD_BYTES
                        ? JournalEntry.HEAD_BYTES
                        : JournalEntry.size(in, source);
                if (size > in.remaining()) {
                    return size;
                }
                entries.add(JournalEntry.take(in, object, source));
            }
        }

        long bytesLeft() {
            long fullSets = Math.max(0, header.activeSet() - object / header.width());
            var active = header.dataObject(object + fullSets * header.width());
            long written = (fullSets << header.options().order())
                    + Futures.awaitFound(store.read(active, new Query.Size())).orElse(0L);
            return Math.max(0, written - offset)
                    + entries.stream().mapToLong(entry -> entry.event().length).sum();
        }
    }
}
