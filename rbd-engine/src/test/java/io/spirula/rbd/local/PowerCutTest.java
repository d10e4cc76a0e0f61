package io.spirula.rbd.local;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.rbd.local.internal.disk.NumberedFiles;
import io.spirula.rbd.local.internal.disk.Segments;
import io.spirula.rbd.local.internal.index.CheckpointBacklog;
import io.spirula.rbd.local.internal.space.SpareFiles;
import io.spirula.rbd.remote.RemoteStore;
import io.spirula.rbd.remote.StoreServer;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Query;
import io.spirula.rbd.store.StoreException;
import io.spirula.rbd.testing.Seeds;
import java.nio.file.Path;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Crashes at random points, in cleaning and in recovery too. {@code -Dspirula.seeds=N} runs N times 50 power cuts. */
@Tag("faults")
class PowerCutTest {
    static LongStream seeds() {
        // Seed 34 cuts the power while the cleaner's copy has only a referrer that is not yet synced.
        return LongStream.concat(LongStream.of(Seeds.of(0, 12, 500)), LongStream.of(34));
    }

    @ParameterizedTest(name = "seed {0}")
    @MethodSource("seeds")
    void aCrashLeavesAPrefixOfTheCommitsThatHoldsAllThatWasFlushed(long seed) {
        Crashes crashes = new Crashes(seed).run();
        SimulatedMachine machine = crashes.machine;

        try {
            crashes.model.clear(machine.store());
        } catch (StoreException e) {
            assertThat(e).hasMessageEndingWith(CheckpointBacklog.overflow().getMessage());
            machine.disk.neighbourIsGreedy = false;
            machine.disk.takenBytes = 0;
            crashes.model.clear(machine.store());
        }

        machine.settle();
        machine.restart();
        machine.settle();
        assertThat(machine.usedBytes()).isZero();
        assertThat(NumberedFiles.list(machine.disk, Segments.SUFFIX)).hasSizeLessThanOrEqualTo(1);
        long reserve = machine.disk.bytesOf(SpareFiles.SUFFIX) + machine.segmentBytes();
        assertThat(reserve).as("what it never lets go of").isGreaterThanOrEqualTo(7 * machine.tuning.segmentBytes());

        machine.disk.neighbourIsGreedy = false;
        machine.disk.capacity = 1L << 30;
        machine.restart();
        assertThat(machine.database.keySet()).allMatch(key -> "cgnps".indexOf(key.charAt(0)) >= 0);
    }

    private static void note(Set<String> unmet, String fault, Throwable thrown) {
        for (Throwable cause = thrown; cause != null; cause = cause.getCause()) {
            for (var frame : cause.getStackTrace()) {
                String type = frame.getClassName();
                String simple = type.substring(Math.max(type.lastIndexOf('.'), type.lastIndexOf('$')) + 1);
                unmet.remove(fault + " in " + simple + "." + frame.getMethodName());
            }
        }
    }

    @Test
    void theFaultsFallInEveryKindOfWork() {
        var unmet = new TreeSet<>(List.of(
                "cut in SimulatedFile.write",
                "cut in SimulatedFile.sync",
                "cut in SimulatedDisk.syncDirectory",
                "cut in SimulatedDisk.delete",
                "cut in SimulatedDisk.rename",
                "cut in Log.append",
                "cut in Checkpointer.run",
                "cut in Cleaner.empty",
                "cut in Crashes.interrupt",
                "wait in BlockMover.finish",
                "cut in CheckpointBacklog.save",
                "cut in CheckpointBacklog.clear",
                "cut in SpareFiles.reuse",
                "cut in StoreMaintenance.reclaim",
                "refusal in OpenStore.commit",
                "cut in LogReplay.from",
                "cut in Catalog.restore",
                "failure in Log.sync",
                "failure in SimulatedDisk.syncDirectory",
                "failure in Catalog.append",
                "failure in LogReplay.from"));
        // One seed of each theme, and then only those with a full disk, which have the rarest work.
        for (long seed = 0; seed < 300 && !unmet.isEmpty(); seed += seed < 2 ? 1 : 3) {
            var crashes = new Crashes(seed);
            crashes.onFault = (fault, thrown) -> note(unmet, fault, thrown);
            crashes.run();
        }
        assertThat(unmet).as("what no fault met").isEmpty();
    }

    /** The same seed passes with all syncs. */
    @ParameterizedTest
    @ValueSource(strings = {Segments.SUFFIX, ".catalog", CheckpointBacklog.SUFFIX, SimulatedDisk.DIRECTORY})
    void theSimulationNoticesASyncThatIsLeftOut(String ofWhat) {
        var crashes = new Crashes(2);
        crashes.machine.disk.skippedSyncs = ofWhat;
        assertThatThrownBy(crashes::run)
                .hasMessageFindingMatch(
                        "allowed commit|is intact|damaged|checksum|no catalog|no file|file ends|no space for");
    }

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void whatARemoteClientWroteOrReadSurvivesWithoutAFlush(boolean clientWrites, @TempDir Path directory) {
        var machine = new SimulatedMachine(0, SimulatedMachine.SMALL);
        ObjectId object = machine.newObject();
        try (var server = new StoreServer(machine.process())) {
            server.listen(directory.resolve("socket"));
            try (ObjectStore client =
                    RemoteStore.overSocket(directory.resolve("socket"), "the simulated store", () -> {})) {
                Futures.await((clientWrites ? client : machine.store()).write(object, machine.put(0, "seen")));
                if (!clientWrites) {
                    Futures.await(client.read(object, new Query.Size()));
                }
                machine.disk.cutPower(0);
            }
        }
        machine.restart();
        assertThat(machine.content(object)).isEqualTo("seen");
    }
}
