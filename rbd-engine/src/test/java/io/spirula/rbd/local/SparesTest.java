package io.spirula.rbd.local;

import static io.spirula.rbd.store.ObjectStore.HEAD;
import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.rbd.local.internal.space.SpareFiles;
import io.spirula.rbd.local.internal.space.WritePriority;
import io.spirula.rbd.store.ObjectId;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class SparesTest {
    private static final int BYTES = 32 << 10;

    private final SimulatedMachine machine = new SimulatedMachine(0, SimulatedMachine.SMALL);
    private final ObjectId object = machine.newObject();
    private int version;

    private void overwrite() {
        machine.write(object, Samples.write(0, Samples.bytes(++version, BYTES)));
    }

    private void overwriteUntilThereAreSpares() {
        IntStream.range(0, 100).takeWhile(_ -> spareBytes() == 0).forEach(_ -> overwrite());
        assertThat(spareBytes()).isPositive();
    }

    /** Beyond the reserve, to within a file. */
    private long spareBytes() {
        long segment = SimulatedMachine.SMALL.segmentBytes();
        return (machine.disk.bytesOf(SpareFiles.SUFFIX) / segment - (long) WritePriority.DATA.leavesSegments) * segment;
    }

    /** All records have one length, so the old ones in a reused file lie just where replay looks for the next. */
    @ParameterizedTest
    @ValueSource(doubles = {0, 0.5, 1})
    void replayTakesNoOldRecordOfAReusedFile(double survival) {
        overwriteUntilThereAreSpares();
        long before = spareBytes();
        IntStream.range(0, 18).forEach(_ -> overwrite());
        assertThat(spareBytes()).isLessThan(before);
        machine.flush();

        machine.disk.cutPower(survival);
        machine.restart();

        Samples.assertHolds(machine, object, HEAD, Samples.bytes(version, BYTES));
        machine.settle();
        assertThat(spareBytes()).as("those from before the cut too").isZero();
    }

    @Test
    void anIdleStoreGivesThemBack() {
        overwriteUntilThereAreSpares();
        machine.settle();
        assertThat(spareBytes()).isZero();
    }

    @Test
    void aClosedStoreHasNone() {
        overwriteUntilThereAreSpares();
        machine.process().close();
        assertThat(spareBytes()).isZero();
    }

    @Test
    void theyTakeWritesWhenAnotherProgramFillsTheDisk() {
        machine.disk.capacity = 16 << 20;
        machine.restart();
        overwriteUntilThereAreSpares();
        machine.disk.openOrCreate("of another program").allocate(machine.disk.freeBytes());

        IntStream.range(0, 200).forEach(_ -> overwrite());

        Samples.assertHolds(machine, object, HEAD, Samples.bytes(version, BYTES));
    }

    @Test
    void aCrowdedDiskGetsNone() {
        machine.disk.capacity = 64 << 20;
        machine.restart();
        machine.disk.openOrCreate("of another program").allocate(52 << 20);

        IntStream.range(0, 200).forEach(_ -> overwrite());

        assertThat(machine.disk.renamings).isZero();
        assertThat(machine.segmentBytes()).isLessThan(100L * BYTES);
    }
}
