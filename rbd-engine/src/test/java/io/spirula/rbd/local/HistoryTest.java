package io.spirula.rbd.local;

import static io.spirula.rbd.store.Futures.await;
import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.rbd.local.internal.disk.LogAddress;
import io.spirula.rbd.local.internal.index.Index;
import io.spirula.rbd.local.internal.index.IndexKeys;
import io.spirula.rbd.local.internal.index.RocksDatabase;
import io.spirula.rbd.local.internal.log.Incarnations;
import io.spirula.rbd.store.HistoryMark;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.testing.Directories;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.SplittableRandom;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class HistoryTest {
    private static final ObjectId OBJECT = new Namespace(1, "").object("o");

    @TempDir
    Path directory;

    private int writes;

    private LocalStore open(String name) {
        // With no work in the background, the files stand still between two calls.
        return LocalStore.open(directory.resolve(name), true, _ -> SimulatedMachine.SMALL);
    }

    private HistoryMark writeAndMark(ObjectStore session, int bytes) {
        await(session.write(OBJECT, Samples.write(0, Samples.bytes(++writes, bytes))));
        return session.mark().orElseThrow();
    }

    @Test
    void aCopyOfAStoppedStoreLacksWhatCameLaterHoweverMuchItIsWritten() {
        HistoryMark before;
        HistoryMark after;
        try (LocalStore store = open("store")) {
            before = writeAndMark(store.newSession(), 1);
        }
        Directories.copy(directory.resolve("store"), directory.resolve("copy"));
        try (LocalStore store = open("store")) {
            assertThat(store.newSession().mark()).as("nothing has changed").contains(before);
            after = writeAndMark(store.newSession(), 1);
            assertThat(store.hasReached(after)).isTrue();
        }
        assertThatTheCopyEndsBetween(before, after);
    }

    @Test
    void aSnapshotOfARunningStoreLacksWhatCameLaterHoweverMuchItIsWritten() {
        HistoryMark before;
        HistoryMark after;
        try (LocalStore store = open("store")) {
            before = writeAndMark(store.newSession(), 1);
            Directories.copy(directory.resolve("store"), directory.resolve("copy"));
            after = writeAndMark(store.newSession(), 1);
        }
        assertThat(after.incarnation()).isEqualTo(before.incarnation());
        new IndexRebuild(directory.resolve("copy")).run();
        assertThatTheCopyEndsBetween(before, after);
    }

    private void assertThatTheCopyEndsBetween(HistoryMark before, HistoryMark after) {
        for (int opening = 0; opening < 3; opening++) {
            try (LocalStore copy = open("copy")) {
                ObjectStore session = copy.newSession();
                assertThat(session.hasReached(after)).isFalse();
                assertThat(writeAndMark(session, Samples.MIB).position()).isGreaterThan(after.position());
                assertThat(session.hasReached(before)).isTrue();
                assertThat(session.hasReached(after)).isFalse();
            }
        }
    }

    @Test
    void noCrashLooksLikeGoingBack() {
        var random = new SplittableRandom(1);
        var machine = new SimulatedMachine(1, SimulatedMachine.TINY);
        List<HistoryMark> marks = new ArrayList<>();
        for (int crash = 0; crash < 150; crash++) {
            machine.disk.stopAfter(random.nextInt(60));
            try {
                machine.restart();
                while (true) {
                    marks.add(machine.store().mark().orElseThrow());
                    await(machine.store()
                            .write(OBJECT, Samples.write(0, Samples.bytes(++writes, random.nextInt(1, 20_000)))));
                }
            } catch (SimulatedDisk.Stopped _) {
                if (random.nextBoolean()) {
                    machine.disk.cutPower();
                }
            }
        }
        machine.disk.stopAfter(Long.MAX_VALUE);
        machine.database.clear();
        machine.restart();
        assertThat(marks).hasSizeGreaterThan(100).allMatch(machine.store()::hasReached);
    }

    @Test
    void theOldestIncarnationsAreForgottenAndCountAsReached() {
        try (var database = new RocksDatabase(directory)) {
            assertThatTheOldestAreForgotten(new Index(database, 1 << 20));
        }
    }

    private static void assertThatTheOldestAreForgotten(Index index) {
        Incarnations history =
                Incarnations.begin(index, new HistoryMark(0, LogAddress.startOf(1)), 1, LogAddress.startOf(1));
        for (int run = 1; run <= Incarnations.MAX_KEPT + 5; run++) {
            var end = new HistoryMark(run, LogAddress.startOf(run) + 100);
            history = Incarnations.begin(index, end, run + 1, LogAddress.startOf(run + 1));
        }
        assertThat(index.scan(IndexKeys.INCARNATION_ENDS)).hasSize(Incarnations.MAX_KEPT);
        assertThat(history.hasReached(new HistoryMark(2, LogAddress.startOf(2) + 100), index, 0))
                .isTrue();
        assertThat(history.hasReached(new HistoryMark(6, LogAddress.startOf(6) + 100), index, 0))
                .isTrue();
        assertThat(history.hasReached(new HistoryMark(6, LogAddress.startOf(6) + 101), index, 0))
                .isFalse();
    }
}
