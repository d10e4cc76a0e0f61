package io.spirula.rbd.local;

import static io.spirula.rbd.local.Samples.MIB;
import static io.spirula.rbd.store.Futures.await;
import static io.spirula.rbd.store.ObjectStore.HEAD;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.rbd.local.internal.disk.DataBlocks;
import io.spirula.rbd.local.internal.disk.Tuning;
import io.spirula.rbd.local.internal.index.Database;
import io.spirula.rbd.local.internal.index.IndexKeys;
import io.spirula.rbd.local.internal.index.RocksDatabase;
import io.spirula.rbd.local.internal.session.OpenStore;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Query;
import java.lang.foreign.MemorySegment;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.SplittableRandom;
import java.util.concurrent.atomic.AtomicInteger;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The cleaner among blocks that several objects share. */
class CleaningTest {
    private static final Tuning TUNING = new Tuning(MIB, 700 << 10, 8 * MIB, MIB, false);
    private static final int SHARED_BYTES = 128 * DataBlocks.BYTES;

    private final SimulatedDisk disk = new SimulatedDisk(new SplittableRandom(0));
    private Runnable beforeListingReferrers = () -> {};

    @Test
    void garbageBesideMuchSnapshottedDataIsCleaned() {
        var machine = new SimulatedMachine(0, SimulatedMachine.SMALL);
        ObjectId kept = machine.newObject();
        ObjectId junk = machine.newObject();
        byte[] data = Samples.bytes(0, 2 * MIB);
        for (int offset = 0; offset < data.length; offset += 16 << 10) {
            machine.write(kept, Samples.write(offset, Arrays.copyOfRange(data, offset, offset + (16 << 10))));
            machine.write(junk, Samples.write(3L * offset, new byte[48 << 10]));
        }
        var snapshots = new ArrayList<Long>();
        for (int count = 0; count < 200; count++) {
            snapshots.addFirst(machine.newSnapshot());
            machine.write(kept, machine.under(snapshots.toArray(Long[]::new)), new Change.Create(false));
        }
        machine.write(junk, new Change.Remove());

        machine.settle();

        assertThat(machine.segmentBytes()).isLessThan(data.length * 3L / 2);
        machine.disk.cutPower(0);
        machine.restart();
        List.of(HEAD, snapshots.getFirst(), snapshots.getLast())
                .forEach(snapshot -> Samples.assertHolds(machine, kept, snapshot, data));
    }

    @Test
    void aSegmentIsNotDeletedOnTheStrengthOfAnOverwriteThatIsNotSynced(@TempDir Path index) {
        byte[] flushed = Samples.bytes(1, SHARED_BYTES);
        try (Database database = watched(new RocksDatabase(index))) {
            var core = new OpenStore(disk, () -> database, TUNING, true);
            ObjectStore session = new LocalStore("id", "store", core, () -> {}).newSession();
            var share = new Change.Inherit(List.of(new Change.Piece(object("source"), HEAD, 0, 0, SHARED_BYTES)));
            await(session.write(object("source"), Samples.write(0, flushed)));
            await(session.write(object("first"), share));
            await(session.write(object("between"), Samples.write(0, new byte[DataBlocks.BYTES])));
            await(session.write(object("second"), share));
            await(session.write(object("junk"), Samples.write(0, new byte[100 * DataBlocks.BYTES])));
            await(session.write(object("junk"), Samples.write(0, new byte[110 * DataBlocks.BYTES])));
            await(session.write(object("junk"), new Change.Remove()));
            await(session.write(object("source"), new Change.Remove()));

            // When "first" has moved it goes, so a checkpoint finds the copies unused. Then "second" moves to them.
            var reads = new AtomicInteger();
            disk.beforeSlowRead = () -> {
                if (reads.incrementAndGet() == 129) {
                    await(session.write(object("first"), new Change.Remove()));
                    await(session.write(object("junk"), Samples.write(0, new byte[240 * DataBlocks.BYTES])));
                    beforeListingReferrers = () -> {
                        beforeListingReferrers = () -> {};
                        await(session.flush());
                        await(session.write(object("second"), Samples.write(0, new byte[SHARED_BYTES])));
                        disk.stopAfter(2); // enough to delete a segment durably
                    };
                }
            };
            assertThatThrownBy(core::settle).isInstanceOf(SimulatedDisk.Stopped.class);
            disk.cutPower(0);
            disk.stopAfter(Long.MAX_VALUE);

            var recovered = new LocalStore("id", "store", new OpenStore(disk, () -> database, TUNING, false), () -> {});
            byte[] found = new byte[SHARED_BYTES];
            await(recovered.newSession().read(object("second"), new Query.Read(0, MemorySegment.ofArray(found))));
            assertThat(Arrays.equals(found, flushed) || Arrays.equals(found, new byte[SHARED_BYTES]))
                    .isTrue();
        }
    }

    private static ObjectId object(String name) {
        return new Namespace(1, "").object(name);
    }

    private Database watched(Database database) {
        return new Database() {
            @Override
            public byte[] get(String key) {
                return database.get(key);
            }

            @Override
            public NavigableMap<String, byte[]> scan(String prefix, String from, int limit) {
                if (from.equals(IndexKeys.referrers(1))) {
                    beforeListingReferrers.run();
                }
                return database.scan(prefix, from, limit);
            }

            @Override
            public void commit(Map<String, Optional<byte[]>> changes) {
                database.commit(changes);
            }

            @Override
            public void close() {
                database.close();
            }
        };
    }
}
