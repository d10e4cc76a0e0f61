package io.spirula.rbd.contract;

import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.nio.charset.StandardCharsets.UTF_8;

import io.spirula.rbd.store.Answers;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Pool;
import io.spirula.rbd.store.Query;
import io.spirula.rbd.store.SnapshotContext;
import io.spirula.rbd.store.StoreException;
import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.function.Function;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** Runs the operations that a seed stands for, and notes every answer and error in a form that stores must agree on. */
final class RandomHistory implements Fixture {
    private static final int OBJECTS = 4;
    private static final int SPAN = 20_000;

    private final ObjectStore store;
    private final Pool pool;
    private final Namespace namespace;
    private final SplittableRandom random;
    /** Ceph trims when it likes, which only a write with an old context could notice. So a history has one or the other. */
    private final boolean removesSnapshots;

    private final List<Long> allocated = new ArrayList<>();
    private final List<Long> live = new ArrayList<>();
    private final List<String> transcript = new ArrayList<>();

    RandomHistory(ObjectStore store, Pool pool, long seed) {
        this.store = store;
        this.pool = pool;
        namespace = pool.namespace("seed-" + seed);
        random = new SplittableRandom(seed);
        removesSnapshots = seed % 2 == 0;
    }

    @Override
    public ObjectStore store() {
        return store;
    }

    @Override
    public Pool pool() {
        return pool;
    }

    List<String> run(int steps) {
        for (int step = 0; step < steps; step++) {
            int choice = random.nextInt(100);
            if (choice < 2) {
                allocated.add(newSnapshot());
                live.add(allocated.getLast());
            } else if (choice < 3 && removesSnapshots && !live.isEmpty()) {
                store.removeSnapshotId(pool.id(), live.remove(random.nextInt(live.size())));
            } else if (choice < 10 && !live.isEmpty()) {
                writeAndLook(List.of(new Change.Inherit(List.of(piece(0), piece(12_288)))));
            } else if (choice < 18) {
                writeAndLook(List.of(new Change.Remove()));
            } else if (choice < 70) {
                writeAndLook(Stream.generate(this::change)
                        .limit(random.nextInt(1, 4))
                        .sorted(Comparator.comparing(change -> !(change instanceof Change.AssertOmap)))
                        .toList());
            } else {
                look(object(), live.isEmpty() ? ObjectStore.HEAD : snapshot());
            }
        }
        live.forEach(snapshot -> IntStream.range(0, OBJECTS).forEach(i -> look(namespace.object("o" + i), snapshot)));
        return transcript;
    }

    private void writeAndLook(List<Change> changes) {
        ObjectId object = object();
        int known = removesSnapshots || random.nextInt(5) > 0 ? allocated.size() : random.nextInt(allocated.size() + 1);
        long sequence = known == 0 ? 0 : allocated.get(known - 1);
        var context = new SnapshotContext(
                sequence, live.reversed().stream().filter(id -> id <= sequence).toList());
        note(
                "write " + object.name() + " knowing " + known + " "
                        + changes.stream().map(RandomHistory::describe).toList(),
                () -> {
                    Futures.await(store.write(object, context, changes));
                    return "done";
                });
        look(object, ObjectStore.HEAD);
    }

    private void look(ObjectId object, long snapshot) {
        var part = new Query.Read(offset(), buffer(new byte[1 + offset()]));
        var whole = new Query.Read(0, buffer(new byte[4 * SPAN]));
        var size = new Query.Size();
        var xattrs = new Query.Xattrs();
        var values = new Query.OmapValues(List.of(key(), key()));
        var range = new Query.OmapRange(
                key().substring(0, random.nextInt(2)), random.nextBoolean() ? "" : key(), random.nextInt(1, 5));
        note("read " + object.name() + " at " + allocated.indexOf(snapshot) + " " + range, () -> {
            Answers answers =
                    Futures.await(store.read(object, snapshot, List.of(part, whole, size, xattrs, values, range)));
            Function<Query.Read, String> digest = read -> answers.to(read) + ":"
                    + Arrays.hashCode(read.into().asSlice(0, answers.to(read)).toArray(JAVA_BYTE));
            return List.of(
                    digest.apply(part),
                    digest.apply(whole),
                    answers.to(size),
                    texts(answers.to(xattrs)),
                    texts(answers.to(values)),
                    texts(answers.to(range).entries()),
                    answers.to(range).more());
        });
    }

    private void note(String operation, Supplier<Object> outcome) {
        try {
            transcript.add(operation + " -> " + outcome.get());
        } catch (StoreException e) {
            transcript.add(operation + " -> " + e.errno());
        }
    }

    private Change change() {
        return switch (random.nextInt(15)) {
            case 0 -> new Change.Create(random.nextBoolean());
            case 1 -> new Change.AssertExists();
            case 2 -> new Change.AssertOmap(key(), value());
            case 3 -> new Change.WriteFull(data(0));
            case 4, 5 -> new Change.Zero(offset(), Math.max(1, offset()));
            case 6 -> new Change.Truncate(offset());
            case 7 -> new Change.SetXattr(key(), value());
            case 8 -> new Change.RemoveXattr(key());
            case 9, 10 -> new Change.SetOmap(Map.of(key(), value()));

            case 11 -> new Change.RemoveOmap(List.of(key()));
            default -> new Change.Write(offset(), data(1));
        };
    }

    private static String describe(Change change) {
        return switch (change) {
            case Change.Write write ->
                "Write " + write.offset() + "+" + write.data().byteSize();
            case Change.WriteFull write -> "WriteFull " + write.data().byteSize();
            case Change.AssertOmap guard -> "AssertOmap " + guard.key() + "=" + new String(guard.value(), UTF_8);
            case Change.SetOmap omap -> "SetOmap " + omap.entries().keySet();
            case Change.SetXattr xattr -> "SetXattr " + xattr.name();
            case Change.Inherit _ -> "Inherit";
            default -> change.toString();
        };
    }

    private Change.Piece piece(int base) {
        return new Change.Piece(object(), snapshot(), offset(), base + offset() % 4096, 1 + offset() % 8192);
    }

    private ObjectId object() {
        return namespace.object("o" + random.nextInt(OBJECTS));
    }

    private long snapshot() {
        return live.get(random.nextInt(live.size()));
    }

    private int offset() {
        return random.nextBoolean() ? random.nextInt(SPAN) : 4096 * random.nextInt(4);
    }

    private MemorySegment data(int least) {
        byte[] data = new byte[Math.max(least, offset())];
        random.nextBytes(data);
        return buffer(data);
    }

    private String key() {
        return List.of("a", "ab", "b", "ba", "c").get(random.nextInt(5));
    }

    private byte[] value() {
        return bytes("v".repeat(random.nextInt(3)));
    }
}
