package io.spirula.rbd.local;

import static io.spirula.rbd.local.Samples.MIB;
import static io.spirula.rbd.store.ObjectStore.HEAD;
import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.PoolSpace;
import io.spirula.rbd.store.Quota;
import java.util.Arrays;
import java.util.List;
import java.util.SplittableRandom;
import java.util.TreeMap;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class SpaceTest {
    private final SimulatedMachine machine = new SimulatedMachine(0, SimulatedMachine.SMALL);

    private void overwriteAtRandom(ObjectId object, byte[] model, int writes) {
        var random = new SplittableRandom(1);
        for (int i = 0; i < writes; i++) {
            int offset = random.nextInt(model.length / 4096) * 4096;
            byte[] block = Samples.bytes(i, 4096);
            machine.write(object, Samples.write(offset, block));
            System.arraycopy(block, 0, model, offset, 4096);
        }
    }

    private ObjectId objectOf(byte[] data) {
        ObjectId object = machine.newObject();
        for (int offset = 0; offset < data.length; offset += 32 << 10) {
            machine.write(object, Samples.write(offset, Arrays.copyOfRange(data, offset, offset + (32 << 10))));
        }
        return object;
    }

    @Test
    void overwrittenAndDiscardedSpaceReturns() {
        byte[] model = Samples.bytes(0, 4 * MIB);
        ObjectId object = objectOf(model);
        overwriteAtRandom(object, model, 3000);
        machine.settle();
        assertThat(machine.segmentBytes()).isLessThan(model.length * 3L / 2);

        machine.write(object, new Change.Zero(0, 3 * MIB));
        machine.settle();
        assertThat(machine.segmentBytes()).isLessThan(MIB * 3L / 2 + SimulatedMachine.SMALL.segmentBytes());
        Arrays.fill(model, 0, 3 * MIB, (byte) 0);
        Samples.assertHolds(machine, object, HEAD, model);
    }

    @Test
    void aDeletedPoolGivesEverythingBack() {
        ObjectId object = objectOf(Samples.bytes(0, MIB));
        machine.write(object, machine.under(machine.newSnapshot()), machine.setOmap("k", "v"));
        machine.store().deletePool("rbd");
        machine.restart();
        machine.settle();
        assertThat(machine.store().pools()).isEmpty();
        assertThat(machine.store().createPool("rbd").id())
                .isNotEqualTo(machine.pool().id());
        assertThat(machine.segmentBytes()).isLessThanOrEqualTo(SimulatedMachine.SMALL.segmentBytes());
        assertThat(machine.database.keySet()).allMatch(key -> "cgn".indexOf(key.charAt(0)) >= 0);
    }

    @Test
    void aFullDiskRefusesDataStillDeletesAndRecovers() {
        machine.disk.capacity = 19 * MIB / 2;
        machine.restart();
        List<ObjectId> objects = Samples.fill(machine);
        assertThat(objects.size() * (64L << 10)).isGreaterThan(5 * MIB);
        machine.assertFails(Errno.NO_SPACE, () -> machine.write(machine.newObject(), new Change.Create(true)));
        machine.restart();

        machine.write(machine.newObject(), machine.setOmap("trash", "entry"));
        machine.assertFails(Errno.NO_SPACE, () -> machine.write(objects.getFirst(), machine.put(1 << 20, "data")));
        machine.write(objects.getFirst(), machine.put(0, "an overwrite"));
        machine.write(objects.getFirst(), new Change.Zero(100, 5000), new Change.Truncate(9000));
        // Every other object, so that no segment is free without cleaning.
        IntStream.range(0, objects.size() / 2).forEach(i -> machine.write(objects.get(2 * i), new Change.Remove()));
        assertThat(Samples.fill(machine)).hasSizeGreaterThan(objects.size() / 3);
        Samples.assertHolds(machine, objects.get(1), HEAD, Samples.bytes(1, 64 << 10));
    }

    @Test
    void theReserveHoldsWhenAnotherProgramFillsTheDisk() {
        ObjectId object = objectOf(Samples.bytes(0, 4 * MIB));
        machine.disk.capacity = machine.disk.bytesOf("");
        Samples.fill(machine);
        machine.restart();
        machine.write(object, new Change.Remove());
        objectOf(Samples.bytes(1, 2 * MIB));
    }

    @Test
    void aDiskThatIsMostlyLiveDataTakesEndlessOverwrites() {
        machine.disk.capacity = 19 * MIB / 2;
        machine.restart();
        byte[] model = Samples.bytes(0, 4 * MIB);
        ObjectId object = objectOf(model);
        machine.disk.writtenBytes = 0;
        overwriteAtRandom(object, model, 3000);
        assertThat(machine.disk.writtenBytes).isLessThan(2 * 3000 * 4096);
        Samples.assertHolds(machine, object, HEAD, model);
    }

    /** A simulated machine cleans nothing in the background, like one whose cleaner cannot keep up. */
    @Test
    void writersStopTheGrowthOfAStoreWithRoom() {
        var starved = new SimulatedMachine(0, SimulatedMachine.TINY);
        ObjectId kept = starved.newObject();
        ObjectId churned = starved.newObject();
        byte[] model = Samples.bytes(0, 4 * MIB);
        long most = 0;
        // Each segment keeps some live blocks, so none goes without cleaning.
        for (int offset = 0; offset < model.length; offset += 4096) {
            starved.write(kept, Samples.write(offset, Arrays.copyOfRange(model, offset, offset + 4096)));
            starved.write(churned, Samples.write(0, Samples.bytes(offset, 40 << 10)));
            most = Math.max(most, starved.segmentBytes());
        }
        assertThat(most).isLessThan(2L * model.length + 280 * SimulatedMachine.TINY.segmentBytes());
        Samples.assertHolds(starved, kept, HEAD, model);
    }

    @Test
    void aQuotaRefusesGrowthButNotOverwritesOrDeletion() {
        machine.store().setQuota("rbd", new Quota(8192, 0));
        ObjectId object = machine.newObject();
        machine.write(object, Samples.write(0, Samples.bytes(0, 8192)));
        machine.assertFails(Errno.QUOTA, () -> machine.write(object, machine.put(8192, "more")));
        machine.assertFails(Errno.QUOTA, () -> machine.write(machine.newObject(), new Change.Create(true)));
        assertThat(machine.store().space(machine.pool().id())).isEqualTo(new PoolSpace(8192, 0, 1));
        machine.write(object, machine.put(0, "over"));
        machine.write(machine.newObject(), machine.setOmap("trash", "entry"));
        machine.write(object, new Change.Truncate(4096));
        machine.write(object, machine.put(8192, "more"));

        machine.store().setQuota("rbd", new Quota(0, 2));
        machine.assertFails(Errno.QUOTA, () -> machine.objectWith("third"));
    }

    @Test
    void theCatalogStaysInProportionToTheIndex() {
        byte[] model = Samples.bytes(0, 4 * MIB);
        overwriteAtRandom(objectOf(model), model, 6000);
        machine.settle();
        assertThat(machine.disk.bytesOf(".catalog")).isBetween(model.length / 400L, model.length / 25L);
    }

    @Test
    void aLargeCheckpointRebuildsALostIndex() {
        ObjectId object = machine.newObject();
        String value = "v".repeat(1000);
        IntStream.range(0, 400).forEach(key -> machine.write(object, machine.setOmap("k" + key, value)));
        machine.settle();
        var before = new TreeMap<>(machine.database.subMap("m", "n"));
        machine.database.clear();
        machine.restart();
        assertThat(before).hasSize(400);
        assertThat(machine.database.subMap("m", "n")).containsExactlyEntriesOf(before);
    }

    @Test
    void openingReadsABoundedTailWhateverTheStoreHolds() {
        IntStream.range(0, 3).forEach(i -> objectOf(Samples.bytes(i, 4 * MIB)));
        machine.disk.readBytes = 0;
        machine.restart();
        assertThat(machine.disk.readBytes).isLessThan(SimulatedMachine.SMALL.checkpointBytes() * 5 / 2);
    }
}
