package io.spirula.rbd.image;

import static io.spirula.rbd.image.Rig.KIB;
import static io.spirula.rbd.image.Rig.MIB;
import static io.spirula.rbd.image.Rig.SMALL;
import static io.spirula.rbd.image.Rig.assertFails;
import static io.spirula.rbd.image.Rig.assertSame;
import static io.spirula.rbd.image.Rig.noise;
import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.rbd.format.LockCalls;
import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.image.internal.data.ImageReader;
import io.spirula.rbd.image.internal.map.StoredMaps;
import io.spirula.rbd.internal.async.Background;
import io.spirula.rbd.records.ObjectState;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import java.lang.foreign.MemorySegment;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.IntFunction;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Several clients on one image. */
interface LockCases extends OnRig {
    @Test
    default void twoWritersPassTheLockBackAndForth() {
        var ref = rig().create("a", 2 * MIB, SMALL);
        byte[] data = noise(1, 2 * MIB);
        IntFunction<CompletableFuture<Boolean>> writer = side -> Background.run("writing", () -> {
            try (var session = rig().store.newSession();
                    var image = Image.open(session, ref, Access.SHARED)) {
                for (int offset = side * 32 * KIB; offset < data.length; offset += 64 * KIB) {
                    Rig.write(image, offset, Arrays.copyOfRange(data, offset, offset + 32 * KIB));
                }
            }
        });

        assertThat(Stream.of(writer.apply(0), writer.apply(1)).map(CompletableFuture::join))
                .containsOnly(true);

        assertSame("the image by its map", rig().content(rig().snapshot(ref, "s")), data);
    }

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    default void anExclusiveHolderKeepsTheLockAndIsNamed(boolean lockFeature) {
        var ref = rig().create("a", MIB, lockFeature ? SMALL : SMALL.withFeatures(Set.of()));
        try (var node = rig().store.newSession();
                var holder = Image.open(node, ref, Access.EXCLUSIVE)) {
            assertFails(Errno.BUSY, node.session().address(), () -> Image.open(rig().store, ref, Access.EXCLUSIVE));
            rig().with(ref, controller -> controller.grow(2 * MIB));

            assertThat(holder.size()).isEqualTo(2 * MIB);
            Rig.write(holder, MIB, noise(1, KIB));
        }
        Image.open(rig().store, ref, Access.EXCLUSIVE).close();
    }

    @Test
    default void aHolderWithNoWatchIsFencedBeforeItsLockIsBroken() {
        var ref = rig().create("a", MIB, SMALL);
        var object = rig().header(ref).dataObject(0);
        try (var lost = rig().store.newSession()) {
            Futures.await(lost.write(ObjectNames.header(ref), LockCalls.lock(12345)));

            try (var successor = Image.open(rig().store, ref, Access.EXCLUSIVE)) {
                Rig.write(successor, 0, noise(1, KIB));
                var late = new Change.Write(0, MemorySegment.ofArray(new byte[KIB]));
                assertFails(Errno.FENCED, "", () -> Futures.await(lost.write(object, late)));
                assertSame("the image", Rig.read(successor, 0, KIB), noise(1, KIB));
            }
        }
    }

    @Test
    default void aWriterThatLosesItsWatchGetsANewOneAndKeepsItsLock() {
        var ref = rig().create("a", MIB, SMALL);
        try (var node = new WatchDropper(rig().store.newSession());
                var writer = Image.open(node, ref, Access.EXCLUSIVE)) {
            node.dropWatches();
            Rig.write(writer, 0, noise(1, KIB));

            var snapshot = rig().snapshot(ref, "s");
            Rig.write(writer, 0, noise(2, KIB));

            assertSame("the snapshot", Arrays.copyOf(rig().content(snapshot), KIB), noise(1, KIB));
        }
    }

    @Test
    default void snapshotsUnderWritesAreBarriersForDataAndMap() {
        var ref = rig().create("a", 8 * MIB, SMALL.withOrder(14));
        var snapshots = new LinkedHashMap<SnapshotRef, byte[]>();
        try (var node = rig().store.newSession();
                var image = Image.open(node, ref, Access.EXCLUSIVE);
                var controller = rig().open(ref);
                var load = new WriteLoad(image)) {
            for (int i = 0; i < 50; i++) {
                long[] before = load.awaitProgress();
                var snapshot =
                        new SnapshotRef(ref, controller.createSnapshot("s" + i).id());
                long[] after = load.started();
                snapshots.put(snapshot, readWithoutMap(snapshot));
                WriteLoad.assertBetween(snapshots.get(snapshot), before, after);
            }
        }
        var header = rig().header(ref);
        var copy = new byte[8 * MIB];
        snapshots.forEach((snapshot, whenTaken) -> {
            assertSame(snapshot + " after later writes", rig().content(snapshot), whenTaken);
            var map = new StoredMaps(rig().store, header)
                    .load(snapshot.snapshotId())
                    .orElseThrow();
            int size = (int) header.layout().objectSize();
            for (int object = 0; object < map.count(); object++) {
                if (map.get(object) != ObjectState.CLEAN) {
                    System.arraycopy(whenTaken, object * size, copy, object * size, size);
                }
            }
            assertSame("the copy from fast-diff up to " + snapshot, copy, whenTaken);
        });
    }

    private byte[] readWithoutMap(SnapshotRef snapshot) {
        var header = rig().header(snapshot.image());
        var bytes = new byte[(int) header.size()];
        var layer = new ImageReader(rig().store, header, snapshot.snapshotId(), _ -> true, Optional.empty());
        Futures.await(layer.read(0, MemorySegment.ofArray(bytes)));
        return bytes;
    }
}
