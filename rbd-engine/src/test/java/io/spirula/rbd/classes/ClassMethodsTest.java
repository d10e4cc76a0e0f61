package io.spirula.rbd.classes;

import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.encoding.CephCrc;
import io.spirula.rbd.encoding.Encoder;
import io.spirula.rbd.format.LockCalls;
import io.spirula.rbd.format.RbdCalls;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.JournalCursor;
import io.spirula.rbd.records.JournalPosition;
import io.spirula.rbd.records.Keys;
import io.spirula.rbd.records.LockState;
import io.spirula.rbd.records.MirrorSnapshot;
import io.spirula.rbd.records.ObjectState;
import io.spirula.rbd.records.ObjectStates;
import io.spirula.rbd.records.ParentLink;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.SnapshotNamespace;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.records.TrashEntry;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Query;
import io.spirula.rbd.store.StoreException;
import io.spirula.rbd.testing.CephLab;
import io.spirula.rbd.testing.Seeds;
import java.lang.foreign.MemorySegment;
import java.nio.file.Path;
import java.time.Instant;
import java.util.HashSet;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.SplittableRandom;
import java.util.TreeMap;
import java.util.UUID;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Random class calls, sensible or not, give the same result and the same object here as on an OSD. */
@Tag("ceph")
class ClassMethodsTest {
    private final SplittableRandom random = new SplittableRandom(Seeds.first(1));

    @ParameterizedTest
    @ValueSource(strings = {"header", "directory", "map", "lock", "journal"})
    void matchAnOsd(String kind, @TempDir Path directory) {
        try (var ceph = CephLab.connect();
                var local = Stores.open(directory.toString())) {
            var onCeph = ceph.pool("rbd").namespace(UUID.randomUUID().toString());
            var onLocal = local.pool("rbd").defaultNamespace();
            var outcomes = new HashSet<String>();
            for (int round = 0; round < 4; round++) {
                var theirs = onCeph.object("o" + round);
                var ours = onLocal.object("o" + round);
                for (int step = 0; step < 80; step++) {
                    var call = step == 0 ? first(kind) : next(kind);
                    String expected = apply(ceph, theirs, call);
                    String what = describe(call) + " in round " + round + ", step " + step;

                    assertThat(apply(local, ours, call)).as(what).isEqualTo(expected);
                    assertThat(dump(local, ours)).as(what).isEqualTo(dump(ceph, theirs));
                    outcomes.add(expected);
                }
                Futures.awaitUnless(Errno.NOT_FOUND, ceph.write(theirs, new Change.Remove()));
            }
            assertThat(outcomes).contains("ok").hasSizeGreaterThan(2);
        }
    }

    private Change next(String kind) {
        long id = random.nextInt(1, 6);
        String name = pick("a", "b", "c");
        var other = new ImageRef(new Namespace(pick(1, 2), pick("", "n")), pick("x", "y"));
        var parent = new SnapshotRef(other, 9);
        long first = pick(0, 3, 16_383, 16_384, 40_000);
        var state = pick(ObjectState.values());
        var trashState = pick(TrashEntry.State.values());
        return switch (kind) {
            case "header" ->
                pick(
                        create(),
                        RbdCalls.setSize(pick(0, 50, 200)),
                        RbdCalls.setStriping(pick(0, 3, 4096, 1 << 23), pick(0, 2)),
                        RbdCalls.raiseFlags(pick(ObjectStore.HEAD, id), pick(1L, 2L)),
                        RbdCalls.addOperationFeature(pick(1, 2, 8, 64)),
                        RbdCalls.setMetadata(Map.of(name, "v")),
                        RbdCalls.removeMetadata(name),
                        RbdCalls.addSnapshot(name, id, SnapshotNamespace.USER),
                        RbdCalls.addSnapshot(
                                name,
                                id,
                                pick(
                                        SnapshotNamespace.USER,
                                        MirrorSnapshot.ofPrimary(false, List.of("a", "b"))
                                                .toNamespace())),
                        RbdCalls.renameSnapshot(id, name),
                        RbdCalls.unlinkPeer(id, name),
                        RbdCalls.setFeatures(Feature.NON_PRIMARY.bit(), random.nextBoolean()),
                        RbdCalls.trashSnapshot(id),
                        RbdCalls.removeSnapshot(id),
                        RbdCalls.setProtection(id, pick(Snapshot.Protection.values())),
                        RbdCalls.attachParent(new ParentLink(parent, pick(0, 70, 300))),
                        RbdCalls.detachParent(),
                        RbdCalls.attachChild(id, other),
                        RbdCalls.attachChild(id, other),
                        RbdCalls.detachChild(id, other));
            case "directory" ->
                pick(
                        RbdCalls.setId(pick("x", "y", "-")),
                        RbdCalls.addToDirectory(pick("a", "b", ""), pick("x", "y", "-")),
                        RbdCalls.removeFromDirectory(name, other.id()),
                        RbdCalls.addFormat1Child(parent, name),
                        RbdCalls.removeFormat1Child(parent, name),
                        RbdCalls.addToTrash(
                                pick("t", "u", "-"),
                                new TrashEntry(
                                        pick(TrashEntry.Source.values()),
                                        name,
                                        Instant.EPOCH,
                                        Instant.EPOCH,
                                        trashState)),
                        RbdCalls.removeFromTrash(pick("t", "u")),
                        RbdCalls.setTrashState(pick("t", "u"), trashState, pick(TrashEntry.State.values())));
            case "journal" -> journalCall(name);
            case "map" ->
                pick(
                        RbdCalls.resizeMap(pick(0, 5, 16_385, 50_001, 300_000_000)),
                        RbdCalls.updateMap(first, first + pick(0, 1, 2, 20_000), Optional.empty(), state),
                        RbdCalls.updateMap(
                                first, first + pick(1, 20_000), Optional.of(pick(ObjectState.values())), state),
                        RbdCalls.markMapClean(),
                        RbdCalls.mergeRemovedMap(randomMap()));
            default ->
                pick(LockCalls.lock(id % 2), LockCalls.unlock(id % 2), LockCalls.moveToWatch(id % 2, pick(0, 1)));
        };
    }

    private Change first(String kind) {
        var journal = new Change.Call(
                "journal", "create", new Encoder().u8(24).u8(2).u64(-1).toBytes());
        return kind.equals("header") ? create() : kind.equals("journal") ? journal : next(kind);
    }

    private Change journalCall(String client) {
        long tag = random.nextInt(6);
        var cursor = new JournalCursor(
                List.of(new JournalPosition(1, tag, pick(1, 3)), new JournalPosition(0, pick(tag, tag / 2), 0)));
        var call = pick(
                Map.entry("set_minimum_set", new Encoder().u64(tag)),
                Map.entry("set_active_set", new Encoder().u64(tag)),
                Map.entry("client_register", new Encoder().string(client).string("data")),
                Map.entry("client_unregister", new Encoder().string(client)),
                Map.entry("client_update_data", new Encoder().string(client).string("other")),
                Map.entry("client_update_state", new Encoder().string(client).u8(pick(0, 1))),
                Map.entry("client_commit", cursor.encode(new Encoder().string(client))),
                Map.entry("client_commit", cursor.encode(new Encoder().string(client))),
                Map.entry(
                        "tag_create", new Encoder().u64(tag).u64(pick(-1, 0, 0)).string("epoch")),
                Map.entry(
                        "tag_create",
                        new Encoder().u64(tag / 2).u64(pick(-1, 0, 0)).string("epoch")),
                Map.entry("tag_create", new Encoder().u64(tag).u64(0).string("epoch")));
        return new Change.Call("journal", call.getKey(), call.getValue().toBytes());
    }

    private Change create() {
        return RbdCalls.create(100, 22, pick(3, 35, 35, 0), "p", -1);
    }

    private ObjectStates randomMap() {
        var map = new ObjectStates(pick(4, 20_000));
        LongStream.range(0, map.count()).forEach(object -> map.set(object, pick(ObjectState.values())));
        return map;
    }

    private static String apply(ObjectStore store, ObjectId object, Change call) {
        try {
            Futures.await(store.write(object, call));
            return "ok";
        } catch (StoreException e) {
            return e.errno().name();
        }
    }

    /** Times, sessions and the names of trashed snapshots differ by nature, and are left out. */
    private static Map<String, Object> dump(ObjectStore store, ObjectId object) {
        var data = new byte[16 << 10];
        var read = new Query.Read(0, MemorySegment.ofArray(data));
        var omap = new Query.OmapRange("", "", 100);
        var lock = LockCalls.info();
        var dump = new TreeMap<String, Object>();
        Futures.awaitFound(store.read(object, ObjectStore.HEAD, List.of(read, omap, lock)))
                .ifPresent(answers -> {
                    dump.put("data", answers.to(read) + " bytes, CRC " + CephCrc.of(data, 0, data.length));
                    var state = LockState.decode(answers.to(lock));
                    assertThat(state.holders())
                            .allMatch(holder -> holder.session().equals(store.session()));
                    dump.put(
                            "lock",
                            List.of(
                                    state.type(),
                                    state.tag(),
                                    state.holders().stream()
                                            .map(LockState.Holder::cookie)
                                            .toList()));
                    answers.to(omap).entries().forEach((key, value) -> dump.put(key, comparable(key, value)));
                });
        return dump;
    }

    private static Object comparable(String key, byte[] value) {
        if (key.startsWith(Keys.SNAPSHOT_PREFIX)) {
            var it = Snapshot.decode(value);
            assertThat(it.toBytes()).isEqualTo(value);
            return List.of(
                    it.id(),
                    it.namespace().nameBeforeTrash().orElse(it.name()),
                    it.kind(),
                    it.size(),
                    it.protection(),
                    it.flags(),
                    it.childCount(),
                    it.parentOverlap());
        }
        return key.endsWith("_timestamp") ? value.length : HexFormat.of().formatHex(value);
    }

    private static String describe(Change change) {
        var call = (Change.Call) change;
        return call.method() + " " + HexFormat.of().formatHex(call.input(), 0, Math.min(60, call.input().length));
    }

    @SafeVarargs
    private <T> T pick(T... choices) {
        return choices[random.nextInt(choices.length)];
    }
}
