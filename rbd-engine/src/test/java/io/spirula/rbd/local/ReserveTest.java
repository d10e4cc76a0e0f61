package io.spirula.rbd.local;

import static io.spirula.rbd.local.Samples.MIB;
import static io.spirula.rbd.store.ObjectStore.HEAD;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.rbd.local.internal.index.CheckpointBacklog;
import io.spirula.rbd.local.internal.space.SpareFiles;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.Query;
import io.spirula.rbd.store.Quota;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** A store beside a program that takes every byte as soon as it is free. */
class ReserveTest {
    private static final long SEGMENT = SimulatedMachine.SMALL.segmentBytes();

    private final SimulatedMachine machine = new SimulatedMachine(0, SimulatedMachine.SMALL);
    private List<ObjectId> objects;

    @BeforeEach
    void fill() {
        machine.disk.capacity = 8 * MIB;
        machine.restart();
        objects = Samples.fill(machine);
        machine.disk.neighbourIsGreedy = true;
    }

    private void removeAll() {
        objects.forEach(object -> machine.write(object, new Change.Remove()));
    }

    @Test
    void noRestartAndNoRoundOfDeletingAndWritingCostsItSpace() {
        int first = objects.size();
        for (int round = 0; round < 40; round++) {
            removeAll();
            machine.reopen();
            objects = Samples.fill(machine);
            machine.restart();
            assertThat(objects).hasSizeGreaterThan(first * 3 / 4);
        }
        Samples.assertHolds(machine, objects.get(1), HEAD, Samples.bytes(1, 64 << 10));
    }

    @Test
    void writesThatUseTheReserveLeaveEnoughOfItToDelete() {
        ObjectId journal = machine.newObject();
        machine.assertFails(
                Errno.NO_SPACE,
                () -> IntStream.range(0, 1000)
                        .forEach(block -> machine.write(
                                journal, new Change.UseReserve(), Samples.write(block * 4096L, new byte[4096]))));
        assertThat(machine.ask(journal, new Query.Size())).isGreaterThan(3 * SEGMENT);
        machine.restart();

        removeAll();

        assertThat(Samples.fill(machine)).hasSizeGreaterThan(objects.size() / 2);
    }

    @Test
    void writesThatUseTheReservePassAQuotaOnlySoFar(@TempDir Path directory) {
        try (LocalStore store = LocalStore.open(directory, true)) {
            var session = store.newSession();
            session.setQuota("rbd", new Quota(MIB, 0));
            var write = Samples.write(0, new byte[4 * MIB]);
            machine.assertFails(
                    Errno.QUOTA,
                    () -> IntStream.range(0, 70)
                            .forEach(_ ->
                                    Futures.await(session.write(machine.newObject(), new Change.UseReserve(), write))));
            assertThat(session.space(1).usedBytes()).isEqualTo(256L * MIB);
        }
    }

    @Test
    void freedSpaceReturnsToTheFilesystemOnceNobodyHasFoughtForItForAWhile() {
        removeAll();
        machine.settle();
        machine.disk.neighbourIsGreedy = false;
        machine.disk.takenBytes = 0;
        machine.settle();
        assertThat(machine.disk.bytesOf(SpareFiles.SUFFIX)).isGreaterThan(20 * SEGMENT);

        machine.now = machine.now.plus(Duration.ofMinutes(11));
        machine.settle();
        assertThat(machine.disk.bytesOf(SpareFiles.SUFFIX)).isBetween(8 * SEGMENT, 9 * SEGMENT);
    }

    /** Clones share their blocks, so deleting them changes much of the index and frees nothing. */
    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void deletingThatOutgrowsTheBacklogGoesOnIfTheIndexCanHaveSparesAndElseLeavesAStoreThatOpens(boolean isGreedy) {
        machine.disk.neighbourIsGreedy = false;
        machine.disk.capacity = 16 * MIB;
        var share = new Change.Inherit(List.of(new Change.Piece(objects.get(1), HEAD, 0, 0, 64 << 10)));
        var clones =
                new ArrayDeque<>(Stream.generate(machine::newObject).limit(4000).toList());
        clones.forEach(clone -> machine.write(clone, share));
        machine.settle();
        machine.disk.takeSpace(Long.MAX_VALUE);
        machine.disk.neighbourIsGreedy = isGreedy;
        Runnable removeClones = () -> {
            for (; !clones.isEmpty(); clones.removeFirst()) {
                machine.write(clones.getFirst(), new Change.Remove());
            }
        };

        if (isGreedy) {
            assertThatThrownBy(removeClones::run).hasMessageContaining("its index needs some free space");
            machine.restart();
            Samples.assertHolds(machine, clones.getLast(), HEAD, Samples.bytes(1, 64 << 10));
            machine.disk.neighbourIsGreedy = false;
            machine.disk.capacity += 2 * MIB;
        }
        removeClones.run();
    }

    @Test
    void aLostIndexIsRebuiltWithTheCheckpointsThatItNeverTook() {
        objects.subList(2, objects.size()).forEach(object -> machine.write(object, new Change.Remove()));
        machine.settle();
        machine.database.clear();
        machine.disk.neighbourIsGreedy = false;
        machine.disk.takenBytes = 0;

        machine.restart();

        machine.assertAbsent(objects.getLast());
        Samples.assertHolds(machine, objects.get(1), HEAD, Samples.bytes(1, 64 << 10));
    }

    @Test
    void theFirstReleasesReserveBecomesTheNewOneOnAFullDisk() {
        machine.disk.neighbourIsGreedy = false;
        machine.process().close();
        machine.disk.list().stream()
                .filter(name -> name.endsWith(SpareFiles.SUFFIX) || name.endsWith(CheckpointBacklog.SUFFIX))
                .forEach(machine.disk::delete);
        machine.disk.takenBytes = 0;
        machine.disk.openOrCreate("reserve").allocate(5 * SEGMENT);
        machine.disk.takeSpace(Long.MAX_VALUE);

        machine.restart();
        machine.disk.neighbourIsGreedy = true;

        removeAll();
        assertThat(Samples.fill(machine)).hasSizeGreaterThan(objects.size() / 3);
    }
}
