package io.spirula.rbd.image;

import static io.spirula.rbd.image.Rig.KIB;
import static io.spirula.rbd.image.Rig.MIB;
import static io.spirula.rbd.image.Rig.SMALL;
import static io.spirula.rbd.image.Rig.noise;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.gson.JsonElement;
import com.google.gson.JsonParser;
import io.spirula.rbd.connect.ForwardingStore;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.SnapshotContext;
import io.spirula.rbd.testing.CephLab;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicReference;
import java.util.stream.IntStream;
import java.util.zip.CRC32;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestInstance;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Our engine and a live librbd client have one image open. */
@Tag("ceph")
@TestInstance(TestInstance.Lifecycle.PER_CLASS)
class BesideLibrbdTest {
    private static final int OBJECT = 64 * KIB;

    private final Rig rig = Rig.onCeph();

    @AfterAll
    void close() {
        rig.close();
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void theLockPassesBackAndForth(boolean journaled) throws IOException {
        String name = "passed-" + journaled;
        var features = Feature.in(Feature.bits(SMALL.features()) | (journaled ? Feature.JOURNALING.bit() : 0));
        var expected = new byte[MIB];
        try (var ours = rig.open(rig.create(name, MIB, SMALL.withFeatures(features)));
                var theirs = new Librbd(rig.pool, name)) {
            for (int turn = 1; turn <= 5; turn++) {
                int offset = turn * 100_000;
                theirs.ask("fill " + offset + " 50000 " + turn);
                Arrays.fill(expected, offset, offset + 50_000, (byte) turn);
                assertThat(theirs.ask("owner")).isEqualTo("True");
                Rig.assertSame("our view", Rig.read(ours), expected);

                Rig.write(ours, offset + 40_000, noise(turn, 50_000));
                System.arraycopy(noise(turn, 50_000), 0, expected, offset + 40_000, 50_000);
                assertThat(theirs.ask("owner")).isEqualTo("False");
                assertThat(theirs.ask("crc")).isEqualTo(crc(expected));
            }
        }
        assertMapIsValid(name);
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void maintenanceOfEitherSideReachesTheOthersOpenImage(boolean weOwn) throws IOException {
        byte[] data = noise(1, 4 * OBJECT);
        var parent = rig.snapshot(rig.createWith("parent-" + weOwn, data), "s");
        for (boolean weAsk : List.of(true, false)) {
            String name = "child-" + weOwn + "-" + weAsk;
            try (var ours = rig.open(rig.clone(parent, name, SMALL));
                    var theirs = new Librbd(rig.pool, name)) {
                if (weOwn) {
                    Rig.write(ours, 0, new byte[] {data[0] = 7});
                } else {
                    theirs.ask("fill 0 1 " + (data[0] = 7));
                }
                if (weAsk) {
                    ours.createSnapshot("s", Freeze.YES);
                    ours.grow(MIB);
                    ours.flatten();
                } else {
                    theirs.ask("snapshot s");
                    theirs.ask("resize " + MIB);
                    theirs.ask("flatten");
                }

                assertThat(ours.header().snapshots()).extracting(Snapshot::name).containsExactly("s");
                assertThat(ours.header().parent()).isEmpty();
                Rig.assertSame("our view", Rig.read(ours), Arrays.copyOf(data, MIB));
                assertThat(theirs.ask("snapshots")).isEqualTo("s");
                assertThat(theirs.ask("overlap")).isEqualTo("0");
                assertThat(theirs.ask("crc")).isEqualTo(crc(Arrays.copyOf(data, MIB)));
                assertThat(theirs.ask("owner")).isEqualTo(weOwn ? "False" : "True");
            }
            assertMapIsValid(name);
        }
    }

    @Test
    void aGroupSnapshotTakesTheLockFromLibrbd() throws IOException {
        var first = rig.createWith("first", new byte[OBJECT]);
        var groups = new Groups(rig.store, rig.namespace);
        groups.create("group");
        var group = groups.get("group");
        group.add(first);
        group.add(rig.create("second", OBJECT, SMALL));
        try (var theirs = new Librbd(rig.pool, "first")) {
            theirs.ask("fill 0 1 7");
            group.snapshots().create("s", Freeze.NO);
            assertThat(theirs.ask("owner")).isEqualTo("False");
            theirs.ask("fill 0 1 8");
        }
        rbd("group", "snap", "rollback", "group@s");
        assertThat(rig.content(first)).startsWith(7);
    }

    @Test
    void aDeadOwnerIsBlocklistedBeforeItsLockIsBroken() throws IOException {
        var ref = rig.create("orphan", MIB, SMALL);
        try (var theirs = new Librbd(rig.pool, "orphan")) {
            theirs.ask("fill 0 1 7");
            var holder = new ImageLocks(rig.store, ref).state().holders().getFirst();
            theirs.kill();
            var blocklistAtBreak = new AtomicReference<String>();
            var watched = new ForwardingStore() {
                @Override
                protected ObjectStore next() {
                    return rig.store;
                }

                @Override
                public void close() {}

                @Override
                public ObjectStore newSession() {
                    return rig.store.newSession();
                }

                @Override
                public CompletableFuture<Void> write(ObjectId object, SnapshotContext snapshots, List<Change> changes) {
                    if (changes.stream()
                            .anyMatch(change -> change instanceof Change.Call call
                                    && call.method().equals("break_lock"))) {
                        blocklistAtBreak.set(CephLab.ceph("osd", "blocklist", "ls"));
                    }
                    return super.write(object, snapshots, changes);
                }
            };
            try (var ours = Image.open(watched, ref, Access.EXCLUSIVE)) {
                assertThat(Rig.read(ours)).startsWith(7);
            }
            assertThat(blocklistAtBreak.get()).contains(holder.session().address());
        }
    }

    @Test
    void rbdBenchAndOurEngineWriteInTurnWhileBothTakeSnapshots() {
        var ref = rig.create("benched", 64 * OBJECT, SMALL);
        var random = new SplittableRandom(1);
        var states = new LinkedHashMap<String, byte[]>();
        try (var ours = rig.open(ref)) {
            for (int turn = 0; turn < 8; turn++) {
                if (turn % 2 == 0) {
                    rbd("bench", "benched", "--io-type=write", "--io-pattern=rand", "--io-total=48K");
                } else {
                    for (int i = 0; i < 12; i++) {
                        Rig.write(ours, random.nextInt(63 * OBJECT), noise(random.nextLong(), 4 * KIB));
                    }
                }
                String name = "s" + turn;
                states.put(name, Rig.read(ours));
                if (turn % 4 < 2) {
                    rbd("snap", "create", "benched@" + name);
                } else {
                    ours.createSnapshot(name);
                }
            }
        }
        String previous = "";
        for (var state : states.entrySet()) {
            String spec = "benched@" + state.getKey();
            assertMapIsValid(spec);
            Rig.assertSame(spec, rbd("export", spec, "-"), state.getValue());
            assertThat(fastDiff(spec, previous))
                    .as("the objects that the map of %s gives as changed", spec)
                    .containsAll(changedObjects(states.getOrDefault(previous, new byte[64 * OBJECT]), state.getValue()))
                    .hasSizeBetween(1, 24);
            previous = state.getKey();
        }
        assertMapIsValid("benched");
    }

    private List<Integer> fastDiff(String spec, String from) {
        var words = new ArrayList<>(List.of("diff", spec, "--whole-object", "--format=json"));
        if (!from.isEmpty()) {
            words.add("--from-snap=" + from);
        }
        return json(words.toArray(String[]::new)).getAsJsonArray().asList().stream()
                .map(extent -> extent.getAsJsonObject().get("offset").getAsInt() / OBJECT)
                .distinct()
                .toList();
    }

    private static List<Integer> changedObjects(byte[] before, byte[] after) {
        return IntStream.range(0, after.length / OBJECT)
                .filter(i -> !Arrays.equals(before, i * OBJECT, (i + 1) * OBJECT, after, i * OBJECT, (i + 1) * OBJECT))
                .boxed()
                .toList();
    }

    /** The check exits with 0 whatever it finds, and reports through the flags. */
    private void assertMapIsValid(String spec) {
        rbd("object-map", "check", spec);
        assertThat(json("info", spec, "--format=json").getAsJsonObject().getAsJsonArray("flags"))
                .as("flags of " + spec)
                .isEmpty();
    }

    private static String crc(byte[] bytes) {
        var crc = new CRC32();
        crc.update(bytes);
        return Long.toString(crc.getValue());
    }

    private JsonElement json(String... arguments) {
        return JsonParser.parseString(new String(rbd(arguments), UTF_8));
    }

    private byte[] rbd(String... arguments) {
        return rig.rbd(arguments);
    }
}
