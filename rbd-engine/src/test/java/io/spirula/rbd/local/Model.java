package io.spirula.rbd.local;

import static io.spirula.rbd.store.Futures.await;
import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Query;
import io.spirula.rbd.store.SnapshotContext;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Deque;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.SplittableRandom;
import java.util.TreeMap;
import java.util.stream.IntStream;

/** Runs random steps on a store, and knows what it may hold afterwards, also after a crash. */
final class Model {
    private static final int OBJECTS = 4;
    private static final int PAGE_BYTES = Page.SLOTS * Blocks.BYTES;
    private static final int MAX_BYTES = PAGE_BYTES + (128 << 10);

    /** Neither array changes. The tag is the value of one omap key. */
    private record State(byte[] data, byte[] tag) {}

    private final SplittableRandom random;
    private final Namespace namespace;
    private final MemorySegment buffer = Arena.ofAuto().allocate(MAX_BYTES);
    private final NavigableMap<Long, Map<Integer, State>> snapshots = new TreeMap<>();
    private final Deque<Long> removing = new ArrayDeque<>();
    /** The heads after each commit since the last flush, and after the one that is under way. */
    private final List<Map<Integer, State>> heads = new ArrayList<>(List.of(Map.of()));

    private int acknowledged;
    private long sequence;

    Model(long seed, Namespace namespace) {
        random = new SplittableRandom(seed);
        this.namespace = namespace;
    }

    void step(ObjectStore store) {
        int choice = random.nextInt(100);
        if (choice < 4 && snapshots.size() < 3) {
            sequence = store.createSnapshotId(namespace.poolId());
            snapshots.put(sequence, heads.getLast());
            keepOnly(heads.getLast());
        } else if (choice < 6 && !snapshots.isEmpty()) {
            long snapshot = anySnapshot();
            snapshots.remove(snapshot);
            removing.add(snapshot);
            finishRemovals(store);
        } else if (choice < 12) {
            await(store.flush());
            keepOnly(heads.getLast());
        } else {
            change(store, random.nextInt(OBJECTS), choice);
        }
    }

    private void change(ObjectStore store, int object, int choice) {
        State old = heads.getLast().get(object);
        byte[] data = old == null ? new byte[0] : old.data;
        byte[] tag = old == null ? new byte[0] : old.tag;
        int offset = offset();
        int length = random.nextBoolean() ? random.nextInt(1, 24 << 10) : Blocks.BYTES * random.nextInt(1, 6);
        if (old == null && choice < 70 && !snapshots.isEmpty()) {
            inherit(store, object);
        } else if (old != null && choice < 18) {
            commit(store, object, null, new Change.Remove());
        } else if (old != null && choice < 22) {
            commit(store, object, new State(Arrays.copyOf(data, offset), tag), new Change.Truncate(offset));
        } else if (offset + length < data.length && choice < 32) {
            byte[] zeroed = data.clone();
            Arrays.fill(zeroed, offset, offset + length, (byte) 0);
            commit(store, object, new State(zeroed, tag), new Change.Zero(offset, length));
        } else {
            byte[] part = new byte[length];
            random.nextBytes(part);
            byte[] written = Arrays.copyOf(data, Math.max(data.length, offset + length));
            System.arraycopy(part, 0, written, offset, length);
            byte[] newTag = Arrays.copyOf(part, 8);
            commit(
                    store,
                    object,
                    new State(written, newTag),
                    new Change.Write(offset, MemorySegment.ofArray(part)),
                    new Change.SetOmap(Map.of("tag", newTag)));
        }
    }

    private void inherit(ObjectStore store, int object) {
        long snapshot = anySnapshot();
        int source = random.nextInt(OBJECTS);
        State parent = snapshots.get(snapshot).get(source);
        if (parent != null) {
            int from = random.nextInt(4) == 0 ? random.nextInt(9000) : Blocks.BYTES * random.nextInt(3);
            byte[] data = Arrays.copyOfRange(parent.data, Math.min(from, parent.data.length), parent.data.length);
            var piece = new Change.Piece(id(source), snapshot, from, 0, MAX_BYTES);
            commit(store, object, new State(data, new byte[0]), new Change.Inherit(List.of(piece)));
        }
    }

    private void commit(ObjectStore store, int object, State state, Change... changes) {
        var next = new HashMap<>(heads.getLast());
        next.compute(object, (_, _) -> state);
        heads.add(next);
        await(store.write(
                id(object),
                new SnapshotContext(sequence, List.copyOf(snapshots.descendingKeySet())),
                List.of(changes)));
        acknowledged = heads.size() - 1;
    }

    /** Checks that the store is at a commit no older than the last flush, or if no power was cut, the last answer. */
    void verify(ObjectStore store, boolean powerWasCut) {
        Map<Integer, State> found = read(store, ObjectStore.HEAD);
        List<Map<Integer, State>> allowed = heads.subList(powerWasCut ? 0 : acknowledged, heads.size());
        assertThat(allowed.stream().anyMatch(state -> same(state, found)))
                .as("the heads are at an allowed commit")
                .isTrue();
        snapshots.forEach((snapshot, state) -> assertThat(same(state, read(store, snapshot)))
                .as("snapshot %d is intact", snapshot)
                .isTrue());
        await(store.flush());
        keepOnly(found);
        finishRemovals(store);
    }

    /** Removes every object and snapshot. */
    void clear(ObjectStore store) {
        removing.addAll(snapshots.keySet());
        snapshots.clear();
        finishRemovals(store);
        heads.getLast().keySet().forEach(object -> commit(store, object, null, new Change.Remove()));
    }

    private void finishRemovals(ObjectStore store) {
        while (!removing.isEmpty()) {
            store.removeSnapshotId(namespace.poolId(), removing.getFirst());
            removing.removeFirst();
        }
    }

    private void keepOnly(Map<Integer, State> state) {
        heads.clear();
        heads.add(state);
        acknowledged = 0;
    }

    private Map<Integer, State> read(ObjectStore store, long snapshot) {
        var states = new HashMap<Integer, State>();
        var data = new Query.Read(0, buffer);
        var tag = new Query.OmapValues(List.of("tag"));
        IntStream.range(0, OBJECTS)
                .forEach(object -> Futures.awaitFound(store.read(id(object), snapshot, List.of(data, tag)))
                        .ifPresent(answers -> states.put(
                                object,
                                new State(
                                        buffer.asSlice(0, answers.to(data)).toArray(JAVA_BYTE),
                                        answers.to(tag).getOrDefault("tag", new byte[0])))));
        return states;
    }

    private static boolean same(Map<Integer, State> one, Map<Integer, State> other) {
        return one.keySet().equals(other.keySet())
                && one.keySet().stream()
                        .allMatch(object -> Arrays.equals(one.get(object).tag, other.get(object).tag)
                                && Arrays.equals(one.get(object).data, other.get(object).data));
    }

    /** Near the start, or near the end of the first page. */
    private int offset() {
        int base = random.nextBoolean() ? 0 : PAGE_BYTES - (32 << 10);
        return base + (random.nextBoolean() ? random.nextInt(64 << 10) : Blocks.BYTES * random.nextInt(16));
    }

    private long anySnapshot() {
        return List.copyOf(snapshots.keySet()).get(random.nextInt(snapshots.size()));
    }

    private ObjectId id(int object) {
        return namespace.object("o" + object);
    }
}
