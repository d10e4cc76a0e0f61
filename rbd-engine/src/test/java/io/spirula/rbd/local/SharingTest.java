package io.spirula.rbd.local;

import static io.spirula.rbd.local.Samples.MIB;
import static io.spirula.rbd.store.ObjectStore.HEAD;
import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.rbd.local.internal.disk.DataBlocks;
import io.spirula.rbd.local.internal.disk.Segments;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.ObjectId;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/** Snapshots and clones share blocks, and go on sharing them. */
class SharingTest {
    private final SimulatedMachine machine = new SimulatedMachine(0, SimulatedMachine.SMALL);
    private final ObjectId parent = machine.newObject();
    private final byte[] data = Samples.bytes(1, 4 * MIB);

    private long bytesWrittenBy(Runnable work) {
        machine.settle();
        long before = machine.disk.writtenBytes;
        work.run();
        return machine.disk.writtenBytes - before;
    }

    private ObjectId cloneOf(long snapshot) {
        ObjectId child = machine.newObject();
        machine.write(child, new Change.Inherit(List.of(new Change.Piece(parent, snapshot, 0, 0, data.length))));
        return child;
    }

    @Test
    void theFirstWriteAfterASnapshotCopiesOnlyTheMapAndOneBlock() {
        machine.write(parent, Samples.write(0, data));
        long snapshot = machine.newSnapshot();
        assertThat(bytesWrittenBy(() -> machine.write(parent, machine.under(snapshot), machine.put(5000, "x"))))
                .isLessThan(20 << 10);
        Samples.assertHolds(machine, parent, snapshot, data);
        assertThat(machine.usedBytes()).isEqualTo(data.length + DataBlocks.BYTES);

        machine.store().removeSnapshotId(machine.pool().id(), snapshot);
        machine.restart();
        machine.settle();
        assertThat(machine.usedBytes()).isEqualTo(data.length);
    }

    @Test
    void inheritingCopiesOnlyTheMap() {
        machine.write(parent, Samples.write(0, data));
        long snapshot = machine.newSnapshot();
        assertThat(bytesWrittenBy(() -> cloneOf(snapshot))).isLessThan(16 << 10);
    }

    @Test
    void sharingSurvivesTheSourceAndTheCleanerAndHidesNoGarbage() {
        ObjectId garbage = machine.newObject();
        for (int offset = 0; offset < data.length; offset += 32 << 10) {
            machine.write(parent, Samples.write(offset, Arrays.copyOfRange(data, offset, offset + (32 << 10))));
            machine.write(garbage, Samples.write(offset, Samples.bytes(offset + 2, 32 << 10)));
        }
        long snapshot = machine.newSnapshot();
        List<ObjectId> children =
                Stream.generate(() -> cloneOf(snapshot)).limit(8).toList();
        machine.settle();
        assertThat(machine.segmentBytes()).isGreaterThan(2L * data.length);

        machine.write(parent, machine.under(snapshot), new Change.Remove());
        machine.write(garbage, new Change.Remove());
        machine.store().removeSnapshotId(machine.pool().id(), snapshot);
        machine.settle();
        assertThat(machine.segmentBytes()).isLessThan(data.length * 5L / 4);
        children.forEach(child -> Samples.assertHolds(machine, child, HEAD, data));
    }

    @Test
    void aCopyThatNoCheckpointedPageRefersToSurvivesForALaterSharer() {
        byte[] block = Samples.bytes(1, DataBlocks.BYTES);
        machine.write(parent, Samples.write(0, block));
        long snapshot = machine.newSnapshot();
        List<ObjectId> early =
                Stream.generate(() -> cloneOf(snapshot)).limit(130).toList();
        machine.objectWith("the cleaner reads this second");
        ObjectId late = cloneOf(snapshot);
        ObjectId garbage = machine.newObject();
        machine.write(garbage, Samples.write(0, Samples.bytes(2, 100 << 10)), new Change.Truncate(0));
        machine.reopen();

        // Between two batches of the cleaner, all that it has moved goes, and a checkpoint falls due.
        var reads = new AtomicInteger();
        machine.disk.beforeSlowRead = () -> {
            if (reads.incrementAndGet() == 2) {
                machine.write(parent, new Change.Remove());
                early.forEach(child -> machine.write(child, new Change.Remove()));
                machine.write(garbage, Samples.write(0, data));
            }
        };
        machine.settle();
        assertThat(machine.disk.list()).doesNotContain(Segments.name(1));
        Samples.assertHolds(machine, late, HEAD, block);
    }

    @Test
    void eachBlockIsChargedOnceWhicheverSnapshotGoesFirst() {
        machine.write(parent, Samples.write(0, Samples.bytes(1, 3 * 4096)));
        long first = machine.newSnapshot();
        machine.write(parent, machine.under(first), Samples.write(0, Samples.bytes(2, 2 * 4096)));
        long second = machine.newSnapshot();
        machine.write(parent, machine.under(second, first), Samples.write(0, Samples.bytes(3, 4096)));
        assertThat(machine.usedBytes()).isEqualTo(6 * 4096);
        machine.store().removeSnapshotId(machine.pool().id(), second);
        machine.settle();
        assertThat(machine.usedBytes()).isEqualTo(5 * 4096);
        machine.store().removeSnapshotId(machine.pool().id(), first);
        machine.settle();
        assertThat(machine.usedBytes()).isEqualTo(3 * 4096);
    }
}
