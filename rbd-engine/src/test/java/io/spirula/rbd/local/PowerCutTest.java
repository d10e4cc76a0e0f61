package io.spirula.rbd.local;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.rbd.remote.RemoteStore;
import io.spirula.rbd.remote.StoreServer;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Query;
import io.spirula.rbd.store.StoreException;
import java.nio.file.Path;
import java.util.HashSet;
import java.util.SplittableRandom;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Crashes at random points, in cleaning and in recovery too. {@code -Dspirula.seeds=N} runs N times 50 of them. */
@Tag("faults")
class PowerCutTest {
    private static final int CRASHES = 50;

    static LongStream seeds() {
        return LongStream.range(0, Integer.getInteger("spirula.seeds", 6));
    }

    @ParameterizedTest
    @MethodSource("seeds")
    void aCrashLeavesAPrefixOfTheCommitsThatHoldsAllThatWasFlushed(long seed) {
        var machine = new SimulatedMachine(seed, SimulatedMachine.TINY);
        Model model = crashRepeatedly(machine, seed);

        model.clear(machine.store());

        machine.settle();
        machine.restart();
        machine.settle();
        assertThat(machine.usedBytes()).isZero();
        assertThat(machine.segmentBytes()).isLessThanOrEqualTo(SimulatedMachine.TINY.segmentBytes());
        assertThat(machine.database.keySet()).allMatch(key -> "cgnps".indexOf(key.charAt(0)) >= 0);
    }

    @Test
    void theSimulationNoticesAMissingSync() {
        var machine = new SimulatedMachine(0, SimulatedMachine.TINY);
        machine.disk.skipSegmentSyncs = true;
        assertThatThrownBy(() -> crashRepeatedly(machine, 0))
                .isInstanceOfAny(AssertionError.class, StoreException.class);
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

    private static Model crashRepeatedly(SimulatedMachine machine, long seed) {
        var random = new SplittableRandom(seed);
        var model = new Model(seed, machine.pool().defaultNamespace());
        var sessions = new HashSet<Long>();
        machine.disk.cachedShare = 0.9;
        for (int crash = 0; crash < CRASHES; crash++) {
            machine.disk.stopAfter(random.nextInt(200));
            runUntilStopped(machine, model, random);
            boolean powerWasCut = false;
            do {
                if (random.nextInt(4) > 0) {
                    machine.disk.cutPower();
                    powerWasCut = true;
                }
                if (random.nextInt(6) == 0) {
                    machine.database.clear();
                }
                machine.disk.stopAfter(random.nextInt(3) == 0 ? random.nextInt(30) : Long.MAX_VALUE);
            } while (!restarts(machine));
            machine.disk.stopAfter(Long.MAX_VALUE);
            assertThat(sessions.add(machine.store().session().id()))
                    .as("the session's id is new")
                    .isTrue();
            model.verify(machine.store(), powerWasCut);
        }
        return model;
    }

    private static void runUntilStopped(SimulatedMachine machine, Model model, SplittableRandom random) {
        boolean syncFails = false;
        try {
            while (true) {
                if (random.nextInt(200) == 0) {
                    machine.disk.failNextSync = true;
                    syncFails = true;
                }
                if (random.nextInt(15) == 0) {
                    machine.settle();
                }
                model.step(machine.store());
            }
        } catch (SimulatedDisk.Stopped e) {
            machine.disk.failNextSync = false;
        } catch (StoreException e) {
            if (!syncFails || e.errno() != Errno.IO) {
                throw e;
            }
            machine.disk.failNextSync = false;
        }
    }

    private static boolean restarts(SimulatedMachine machine) {
        try {
            machine.restart();
            return true;
        } catch (SimulatedDisk.Stopped e) {
            return false;
        }
    }
}
