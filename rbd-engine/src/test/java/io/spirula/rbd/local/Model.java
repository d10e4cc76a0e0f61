package io.spirula.rbd.local;

import static io.spirula.rbd.store.Futures.await;
import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.rbd.local.internal.disk.DataBlocks;
import io.spirula.rbd.local.internal.index.CheckpointBacklog;
import io.spirula.rbd.local.internal.index.Page;
import io.spirula.rbd.store.Answers;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Query;
import io.spirula.rbd.store.SnapshotContext;
import io.spirula.rbd.store.StoreException;
import java.lang.foreign.MemorySegment;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Deque;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.SplittableRandom;
import java.util.TreeMap;
import java.util.function.Consumer;

/** Runs random steps on a store, and knows what it may hold afterwards, also after a crash. */
final class Model {
    private static final int OBJECTS = 4;
    private static final int SHARERS = 8;
    private static final int PAGE_BYTES = Page.SLOTS * DataBlocks.BYTES;
    private static final int MAX_BYTES = PAGE_BYTES + (128 << 10);

    private static final byte[] NOISE = Samples.bytes(0, 1 << 20);

    /** The tag is the value of one omap key. */
    private record State(Contents data, byte[] tag) {}

    /** Makes no snapshots, and has small objects inherit from each other's heads. */
    boolean onlyShares;

    Consumer<ObjectStore> flusher = store -> await(store.flush());

    private final SplittableRandom random;
    private final Namespace namespace;
    private final byte[] buffer = new byte[MAX_BYTES];
    private final NavigableMap<Long, Map<Integer, State>> snapshots = new TreeMap<>();
    private final Deque<Long> removing = new ArrayDeque<>();
    /** The heads after each commit since the last flush, and after the one that is under way. */
    private final List<Map<Integer, State>> heads = new ArrayList<>(List.of(Map.of()));

    private int acknowledged;
    private long sequence;
    private int oldestSharer;

    Model(long seed, Namespace namespace) {
        random = new SplittableRandom(seed);
        this.namespace = namespace;
    }

    void step(ObjectStore store) {
        int choice = random.nextInt(100);
        if (choice < 4 && !onlyShares && snapshots.size() < 3) {
            sequence = store.createSnapshotId(namespace.poolId());
            snapshots.put(sequence, heads.getLast());
            keepOnly(heads.getLast());
        } else if (choice < 6 && !snapshots.isEmpty()) {
            long snapshot = anySnapshot();
            snapshots.remove(snapshot);
            removing.add(snapshot);
            finishRemovals(store);
        } else if (choice < 12) {
            flush(store);
        } else if (onlyShares) {
            share(store, random.nextInt(100));
        } else {
            change(store, random.nextInt(OBJECTS), choice);
        }
    }

    void flush(ObjectStore store) {
        flusher.accept(store);
        keepOnly(heads.getLast());
    }

    private void change(ObjectStore store, int object, int choice) {
        State old = heads.getLast().get(object);
        Contents data = old == null ? Contents.EMPTY : old.data;
        byte[] tag = old == null ? new byte[0] : old.tag;
        int offset = offset();
        int length = random.nextBoolean() ? random.nextInt(1, 24 << 10) : DataBlocks.BYTES * random.nextInt(1, 6);
        if (old == null && choice < 70 && !snapshots.isEmpty()) {
            long snapshot = anySnapshot();
            int from = random.nextInt(4) == 0 ? random.nextInt(9000) : DataBlocks.BYTES * random.nextInt(3);
            inherit(store, object, random.nextInt(OBJECTS), snapshot, from);
        } else if (old != null && choice < 18) {
            remove(store, object);
        } else if (old != null && choice < 22) {
            commit(store, object, new State(data.resized(offset), tag), new Change.Truncate(offset));
        } else if (offset + length < data.size && choice < 32) {
            commit(store, object, new State(data.with(offset, new byte[length]), tag), new Change.Zero(offset, length));
        } else {
            write(store, object, offset, length);
        }
    }

    /** The last object only makes garbage. The others hand a few blocks down, and go in the order in which they came. */
    private void share(ObjectStore store, int choice) {
        int object = (oldestSharer + sharers()) % SHARERS;
        if (choice < 20) {
            litter(store);
        } else if (heads.getLast().containsKey(object)) {
            removeOldest(store, 1);
        } else if (choice < 75 && sharers() > 0) {
            inherit(store, object, (object + SHARERS - 1) % SHARERS, ObjectStore.HEAD, 0);
        } else {
            write(store, object, 0, DataBlocks.BYTES);
        }
    }

    private int sharers() {
        return heads.getLast().size() - (heads.getLast().containsKey(SHARERS) ? 1 : 0);
    }

    /** Adds to the log, and nothing to what is live. */
    void litter(ObjectStore store) {
        write(store, SHARERS, 0, 3 * DataBlocks.BYTES);
    }

    void removeOldest(ObjectStore store, int count) {
        for (int left = count; left > 0 && sharers() > 0; oldestSharer = (oldestSharer + 1) % SHARERS) {
            if (heads.getLast().containsKey(oldestSharer)) {
                remove(store, oldestSharer);
                left--;
            }
        }
    }

    private void write(ObjectStore store, int object, int offset, int length) {
        State old = heads.getLast().get(object);
        int from = random.nextInt(NOISE.length - length);
        byte[] part = Arrays.copyOfRange(NOISE, from, from + length);
        byte[] tag = Arrays.copyOf(part, 8);
        commit(
                store,
                object,
                new State((old == null ? Contents.EMPTY : old.data).with(offset, part), tag),
                new Change.Write(offset, MemorySegment.ofArray(part)),
                new Change.SetOmap(Map.of("tag", tag)));
    }

    private void inherit(ObjectStore store, int object, int source, long snapshot, int from) {
        State parent = snapshots.getOrDefault(snapshot, heads.getLast()).get(source);
        if (parent != null) {
            var piece = new Change.Piece(id(source), snapshot, from, 0, MAX_BYTES);
            commit(store, object, new State(parent.data.from(from), new byte[0]), new Change.Inherit(List.of(piece)));
        }
    }

    private void remove(ObjectStore store, int object) {
        despiteFullDisk(() -> commit(store, object, null, new Change.Remove()));
    }

    private static void despiteFullDisk(Runnable deletion) {
        try {
            deletion.run();
        } catch (StoreException e) {
            // The one limit: a neighbour has taken every byte for so long that the backlog is full.
            if (e.errno() == Errno.NO_SPACE
                    && !e.getMessage().endsWith(CheckpointBacklog.overflow().getMessage())) {
                throw new AssertionError("a deletion was refused", e);
            }
            throw e;
        }
    }

    private void commit(ObjectStore store, int object, State state, Change... changes) {
        var next = new HashMap<>(heads.getLast());
        next.compute(object, (_, _) -> state);
        heads.add(next);
        try {
            await(store.write(
                    id(object),
                    new SnapshotContext(sequence, List.copyOf(snapshots.descendingKeySet())),
                    List.of(changes)));
        } catch (RuntimeException e) {
            if (e instanceof IllegalMonitorStateException || Futures.is(e, Errno.NO_SPACE)) {
                heads.removeLast(); // it must have changed nothing
            }
            throw e;
        }
        acknowledged = heads.size() - 1;
    }

    /** Checks that the store is at a commit no older than the last flush, or if no power was cut, the last answer. */
    void verify(ObjectStore store, boolean powerWasCut) {
        var found = matching(store, ObjectStore.HEAD, heads.subList(powerWasCut ? 0 : acknowledged, heads.size()));
        assertThat(found.isEmpty()).as("the heads are at no allowed commit").isFalse();
        snapshots.forEach((snapshot, state) -> assertThat(
                        matching(store, snapshot, List.of(state)).size())
                .as("snapshot %d is intact", snapshot)
                .isOne());
        flusher.accept(store);
        keepOnly(found.getFirst());
        finishRemovals(store);
    }

    /** Removes every object and snapshot. */
    void clear(ObjectStore store) {
        removing.addAll(snapshots.keySet());
        snapshots.clear();
        finishRemovals(store);
        heads.getLast().keySet().forEach(object -> remove(store, object));
    }

    private void finishRemovals(ObjectStore store) {
        while (!removing.isEmpty()) {
            despiteFullDisk(() -> store.removeSnapshotId(namespace.poolId(), removing.getFirst()));
            removing.removeFirst();
        }
    }

    private void keepOnly(Map<Integer, State> state) {
        heads.clear();
        heads.add(state);
        acknowledged = 0;
    }

    /** Those of the candidates that the store holds. */
    private List<Map<Integer, State>> matching(ObjectStore store, long snapshot, List<Map<Integer, State>> candidates) {
        var left = new ArrayList<>(candidates);
        var data = new Query.Read(0, MemorySegment.ofArray(buffer));
        var tag = new Query.OmapValues(List.of("tag"));
        for (int number = 0; number < (onlyShares ? SHARERS + 1 : OBJECTS); number++) {
            int object = number;
            Optional<Answers> found = Futures.awaitFound(store.read(id(object), snapshot, List.of(data, tag)));
            left.removeIf(candidate -> {
                State state = candidate.get(object);
                if (state == null || found.isEmpty()) {
                    return state != null || found.isPresent();
                }
                return !Arrays.equals(state.tag, found.get().to(tag).getOrDefault("tag", new byte[0]))
                        || !state.data.equalsStartOf(buffer, found.get().to(data));
            });
        }
        return left;
    }

    /** Near the start, or near the end of the first page. */
    private int offset() {
        int base = random.nextBoolean() ? 0 : PAGE_BYTES - (32 << 10);
        return base + (random.nextBoolean() ? random.nextInt(64 << 10) : DataBlocks.BYTES * random.nextInt(16));
    }

    private long anySnapshot() {
        return List.copyOf(snapshots.keySet()).get(random.nextInt(snapshots.size()));
    }

    private ObjectId id(int object) {
        return namespace.object("o" + object);
    }
}
