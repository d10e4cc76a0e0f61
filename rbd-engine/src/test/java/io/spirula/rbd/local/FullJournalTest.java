package io.spirula.rbd.local;

import static io.spirula.rbd.local.Samples.MIB;
import static io.spirula.rbd.store.Futures.await;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.catchThrowable;

import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.JournalOptions;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Quota;
import io.spirula.rbd.testing.FaultyStore;
import java.lang.foreign.MemorySegment;
import java.util.Arrays;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** A journaled image must write in order to free space. */
class FullJournalTest {
    private static final int PIECE = 64 << 10;

    private final SimulatedMachine machine = new SimulatedMachine(0, SimulatedMachine.SMALL);
    private Images images;
    private ImageRef ref;

    @BeforeEach
    void create() {
        machine.disk.capacity = 8 * MIB;
        machine.restart();
        images = new Images(machine.store(), machine.pool().defaultNamespace());
        var options = ImageOptions.DEFAULT
                .withOrder(18)
                .withFeatures(Set.of(Feature.LAYERING, Feature.EXCLUSIVE_LOCK, Feature.OBJECT_MAP, Feature.JOURNALING))
                .withJournal(new JournalOptions(17, 2, -1));
        ref = new ImageRef(machine.pool().defaultNamespace(), images.create("image", 16 * MIB, options));
    }

    @ParameterizedTest
    @ValueSource(ints = {0, 4 * MIB})
    void itDiscardsAndDropsSnapshotsOnAFullDiskOrQuotaAndThenWritesAgain(int quota) {
        machine.store().setQuota("rbd", new Quota(quota, 0));
        try (var image = Image.open(machine.store(), ref, Access.EXCLUSIVE)) {
            await(write(image, 0));
            image.createSnapshot("old");
            int pieces = fill(image);

            image.removeSnapshot("old");
            // How many fit depends on when the journal was trimmed, and the last must stay.
            await(image.discard(PIECE, Math.min(2 * MIB, (pieces - 2L) * PIECE)));

            await(write(image, pieces));
            assertHolds(image, 0, piece(0));
            assertHolds(image, 1, new byte[PIECE]);
            assertHolds(image, pieces - 1, piece(pieces - 1));
            assertHolds(image, pieces, piece(pieces));
        }
    }

    @Test
    void aDiscardIsNotRefusedWithTheWritesAroundIt() {
        try (var slow = new FaultyStore(machine.store().newSession());
                var image = Image.open(slow, ref, Access.EXCLUSIVE)) {
            await(write(image, 0));
            machine.store().setQuota("rbd", new Quota(1, 0));
            slow.stall();
            var before = write(image, 1);
            var discard = image.discard(0, PIECE);
            var after = write(image, 2);
            slow.resume();

            await(discard);
            assertThat(catchThrowable(() -> await(before))).hasMessageContaining("quota");
            assertThat(catchThrowable(() -> await(after))).hasMessageContaining("quota");
            assertHolds(image, 0, new byte[PIECE]);
        }
    }

    @Test
    void whatADeadWriterLeftIsReplayedOnAFullDisk() {
        try (var doomed = new FaultyStore(machine.store().newSession())) {
            var image = Image.open(doomed, ref, Access.EXCLUSIVE);
            doomed.dieAfterWrites(1); // the entry, and not the data
            assertThat(catchThrowable(() -> await(write(image, 0)))).hasMessageContaining("has died");
            assertThat(doomed.isDead()).isTrue();
        }
        Samples.fill(machine);

        try (var image = Image.open(machine.store(), ref, Access.EXCLUSIVE)) {
            assertHolds(image, 0, piece(0));
        }
        images.remove("image");
        assertThat(images.list()).isEmpty();
    }

    /** Returns the number of the first piece that did not fit. */
    private static int fill(Image image) {
        for (int number = 1; ; number++) {
            var write = write(image, number);
            Throwable refusal = catchThrowable(() -> await(write));
            if (refusal != null) {
                assertThat(refusal).matches(Futures::isForLackOfRoom);
                return number;
            }
        }
    }

    private static byte[] piece(int number) {
        return Samples.bytes(number, PIECE);
    }

    private static CompletableFuture<Void> write(Image image, int number) {
        return image.write((long) number * PIECE, MemorySegment.ofArray(piece(number)));
    }

    private static void assertHolds(Image image, int number, byte[] expected) {
        var found = new byte[PIECE];
        await(image.read((long) number * PIECE, MemorySegment.ofArray(found)));
        assertThat(Arrays.mismatch(found, expected))
                .as("first wrong byte of piece %d", number)
                .isEqualTo(-1);
    }
}
