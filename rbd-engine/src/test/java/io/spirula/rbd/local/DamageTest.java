package io.spirula.rbd.local;

import static io.spirula.rbd.store.ObjectStore.HEAD;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.rbd.local.internal.disk.DataBlocks;
import io.spirula.rbd.local.internal.disk.NumberedFiles;
import io.spirula.rbd.local.internal.disk.Segments;
import io.spirula.rbd.local.internal.index.IndexKeys;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.Omaps;
import io.spirula.rbd.store.Query;
import io.spirula.rbd.store.StoreException;
import java.lang.foreign.MemorySegment;
import java.util.Arrays;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class DamageTest {
    private final SimulatedMachine machine = new SimulatedMachine(0, SimulatedMachine.SMALL);
    private final ObjectId object = machine.newObject();
    private final byte[] data = Samples.bytes(1, 3 * DataBlocks.BYTES);

    private void damageSecondBlock() {
        machine.write(object, Samples.write(0, data));
        machine.flush();
        assertThat(machine.disk.damage(Arrays.copyOfRange(data, 5000, 5016))).isOne();
    }

    private void assertOnlySecondBlockFails() {
        assertThatThrownBy(() -> Samples.read(machine, object, HEAD, 0, data.length))
                .hasMessageContaining(object + " at offset 4096")
                .isInstanceOfSatisfying(
                        StoreException.class, e -> assertThat(e.errno()).isEqualTo(Errno.IO));
        assertThat(Samples.read(machine, object, HEAD, 8192, 4096)).isEqualTo(Arrays.copyOfRange(data, 8192, 12_288));
    }

    @Test
    void aFlippedBitFailsOnlyItsBlockUntilThatIsOverwritten() {
        damageSecondBlock();
        assertOnlySecondBlockFails();
        machine.assertFails(Errno.IO, () -> machine.write(object, machine.put(4100, "part")));
        machine.restart();
        assertOnlySecondBlockFails();
        machine.write(object, Samples.write(4096, Arrays.copyOfRange(data, 4096, 8192)));
        Samples.assertHolds(machine, object, HEAD, data);
    }

    @Test
    void cleaningDoesNotLaunderADamagedBlock() {
        damageSecondBlock();
        ObjectId garbage = machine.newObject();
        IntStream.range(0, 9).forEach(i -> machine.write(garbage, Samples.write(0, Samples.bytes(i + 2, 64 << 10))));
        machine.settle();
        assertThat(machine.disk.list()).doesNotContain(Segments.name(1));
        assertOnlySecondBlockFails();
    }

    @Test
    void aLostSegmentIsAnErrorAndNotAHole() {
        machine.write(object, Samples.write(0, Samples.bytes(1, 200 << 10)));
        machine.restart();
        machine.disk.delete(Segments.name(1));
        machine.restart();
        machine.assertFails(Errno.IO, () -> machine.content(object));
    }

    @Test
    void damageInTheSyncedLogStopsTheOpeningAndChangesNothing() {
        machine.write(object, machine.setOmap("key", "a flushed value"));
        machine.flush();
        assertThat(machine.disk.damage(machine.bytes("a flushed value"))).isOne();
        long bytes = machine.segmentBytes();
        assertThatThrownBy(machine::restart).hasMessageContaining("the log is damaged");
        assertThat(machine.segmentBytes()).isEqualTo(bytes);
    }

    @Test
    void whatFollowsATornRecordNeverComesBack() {
        machine.write(object, machine.setOmap("first", "a torn value"));
        machine.write(object, machine.setOmap("second", "a whole value"));
        assertThat(machine.disk.damage(machine.bytes("a torn value"))).isOne();
        machine.restart();
        machine.write(object, machine.setOmap("first", "a good value"));
        machine.restart();
        assertThat(machine.texts(Omaps.list(machine.store(), object, ""))).isEqualTo(Map.of("first", "a good value"));
    }

    @Test
    void aRebuildKeepsNothingOfAnEarlierAttempt() {
        machine.write(object, machine.put(0, "kept"));
        machine.restart();
        ObjectId stray = machine.newObject();
        machine.database.put(IndexKeys.object(stray), machine.database.get(IndexKeys.object(object)));
        machine.database.remove(IndexKeys.CHECKPOINT);
        machine.restart();
        machine.assertAbsent(stray);
        assertThat(machine.content(object)).isEqualTo("kept");
    }

    @Test
    void aRebuildIgnoresAnOldCatalogThatCameBack() {
        machine.write(object, machine.put(0, "kept"));
        IntStream.range(0, 5).forEach(_ -> machine.restart());
        machine.disk.openOrCreate(NumberedFiles.name(0, ".catalog"));
        machine.database.clear();
        machine.restart();
        assertThat(machine.content(object)).isEqualTo("kept");
    }

    @Test
    void aFailedSyncEndsAllWritingUntilTheStoreIsOpenedAgain() {
        machine.write(object, machine.put(0, "kept"));
        machine.disk.failingSync = 1;
        machine.assertFails(Errno.IO, machine::flush);
        machine.assertFails(Errno.IO, machine::flush);
        machine.assertFails(Errno.IO, () -> machine.write(object, machine.put(0, "more")));
        machine.restart();
        machine.disk.cutPower(0);
        machine.restart();
        assertThat(machine.content(object)).isEqualTo("kept");
    }

    @Test
    void aSegmentOutlivesTheReadsThatBeganBeforeItWasEmptied() {
        machine.write(object, Samples.write(0, data));
        machine.reopen();
        var reading = new CompletableFuture<Void>();
        var mayGoOn = new CompletableFuture<Void>();
        machine.disk.cachedShare = 0;
        machine.disk.beforeSlowRead = () -> {
            if (reading.complete(null)) {
                mayGoOn.join();
            }
        };
        byte[] into = new byte[data.length];
        CompletableFuture<Integer> read = machine.store().read(object, new Query.Read(0, MemorySegment.ofArray(into)));
        reading.join();
        machine.write(object, new Change.Remove());
        machine.settle();
        assertThat(machine.disk.list()).contains(Segments.name(1));

        mayGoOn.complete(null);
        Futures.await(read);
        assertThat(into).isEqualTo(data);
        machine.settle();
        assertThat(machine.disk.list()).doesNotContain(Segments.name(1));
    }
}
