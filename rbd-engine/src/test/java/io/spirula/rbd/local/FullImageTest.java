package io.spirula.rbd.local;

import static io.spirula.rbd.local.Samples.MIB;
import static io.spirula.rbd.store.Futures.await;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.catchThrowable;

import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Quota;
import java.lang.foreign.MemorySegment;
import java.util.Arrays;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** What an image can still do when its store has no room. */
class FullImageTest {
    private static final ImageOptions OPTIONS = ImageOptions.DEFAULT.withOrder(18);

    enum Bound {
        DISK,
        QUOTA
    }

    private final SimulatedMachine machine = new SimulatedMachine(0, SimulatedMachine.SMALL);
    private final byte[] expected = Samples.bytes(1, MIB);
    private Images images;
    private ImageRef clone;

    @BeforeEach
    void cloneAnImage() {
        machine.disk.capacity = 10 * MIB;
        machine.restart();
        images = new Images(machine.store(), machine.pool().defaultNamespace());
        images.create("parent", MIB, OPTIONS);
        ImageRef parent = images.find("parent").orElseThrow();
        try (var image = open(parent)) {
            await(image.write(0, MemorySegment.ofArray(expected)));
            images.clone(new SnapshotRef(parent, image.createSnapshot("base").id()), "clone", OPTIONS);
        }
        clone = images.find("clone").orElseThrow();
    }

    @ParameterizedTest
    @EnumSource
    void aCloneDiscardsPartOfWhatItInherits(Bound bound) {
        fill(bound);
        try (var image = open(clone)) {
            await(image.discard(5000, 100_000));
            Arrays.fill(expected, 5000, 105_000, (byte) 0);
            assertHolds(image, expected);
        }
    }

    @ParameterizedTest
    @EnumSource
    void aCloneShrinksAndItsSnapshotKeepsTheRest(Bound bound) {
        try (var image = open(clone)) {
            long snapshot = image.createSnapshot("large").id();
            fill(bound);
            image.resize(300_000);
            assertHolds(image, Arrays.copyOf(expected, 300_000));
            try (var large = Image.openSnapshot(machine.store(), new SnapshotRef(clone, snapshot))) {
                assertHolds(large, expected);
            }
        }
    }

    @ParameterizedTest
    @EnumSource
    void aSnapshotThatIsRefusedLeavesNothing(Bound bound) {
        fill(bound);
        try (var image = open(clone)) {
            assertThat(catchThrowable(() -> image.createSnapshot("refused"))).matches(Futures::isForLackOfRoom);
            assertThat(Image.describe(machine.store(), clone).snapshots()).isEmpty();

            machine.disk.capacity *= 2;
            machine.store().setQuota("rbd", Quota.NONE);
            assertThat(image.createSnapshot("refused").flags()).isZero();
        }
    }

    @ParameterizedTest
    @EnumSource
    void aBlockIsOverwrittenAgainAndAgain(Bound bound) {
        try (var image = open(clone)) {
            await(image.write(0, MemorySegment.ofArray(new byte[4096])));
            fill(bound);
            for (int version = 0; version < 1000; version++) {
                System.arraycopy(Samples.bytes(version, 4096), 0, expected, 0, 4096);
                await(image.write(0, MemorySegment.ofArray(expected).asSlice(0, 4096)));
            }
            assertHolds(image, expected);
        }
    }

    private void fill(Bound bound) {
        if (bound == Bound.DISK) {
            Samples.fill(machine);
        } else {
            machine.store().setQuota("rbd", new Quota(machine.usedBytes(), 0));
        }
    }

    private Image open(ImageRef ref) {
        return Image.open(machine.store(), ref, Access.EXCLUSIVE);
    }

    private static void assertHolds(Image image, byte[] bytes) {
        byte[] found = new byte[(int) image.size()];
        await(image.read(0, MemorySegment.ofArray(found)));
        assertThat(Arrays.mismatch(found, bytes)).as("the first wrong byte").isEqualTo(-1);
    }
}
