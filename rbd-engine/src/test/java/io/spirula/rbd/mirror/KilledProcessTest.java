package io.spirula.rbd.mirror;

import static io.spirula.rbd.mirror.Workload.IMAGE;
import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.mirror.internal.role.CopyState;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.JournalOptions;
import io.spirula.rbd.records.MirrorMode;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.testing.ChildJvm;
import io.spirula.rbd.testing.Seeds;
import java.io.IOException;
import java.lang.foreign.MemorySegment;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.SplittableRandom;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** The writer and the daemon are processes of their own here, and get SIGKILL at random moments. */
@Tag("mirror")
class KilledProcessTest extends TwoSites {
    private static final int BLOCKS = 64;
    private static final int BLOCK_BYTES = 48 << 10;

    /** Fills the blocks in turn, each with the write's number, and says which is done. */
    static final class Writer {
        public static void main(String[] arguments) {
            var store = Stores.open(arguments[0]);
            var ref = new Images(store, store.pool("pool").defaultNamespace())
                    .find(IMAGE)
                    .orElseThrow();
            var image = Image.open(store, ref, Access.EXCLUSIVE);
            for (long number = Long.parseLong(arguments[1]); ; number++) {
                var block = ByteBuffer.allocate(BLOCK_BYTES).putLong(number).putLong(BLOCK_BYTES - 8, number);
                Futures.await(image.write(number % BLOCKS * BLOCK_BYTES, MemorySegment.ofArray(block.array())));
                System.out.println("wrote " + number);
            }
        }
    }

    static final class Daemon {
        public static void main(String[] arguments) throws InterruptedException {
            var _ = MirrorDaemon.start(() -> Stores.open(arguments[1]), "pool", "b", _ -> Stores.open(arguments[0]));
            Thread.sleep(Duration.ofMinutes(5));
        }
    }

    @Test
    void theCopyIsAlwaysAPrefixOfTheWritesAndEndsWithAllOfThem() throws IOException {
        var random = new SplittableRandom(Seeds.first(1));
        PairCases.connect(a, b);
        a.images.create(IMAGE, BLOCKS * BLOCK_BYTES, Site.SMALL);
        a.mirrored(IMAGE).enable(MirrorMode.JOURNAL, JournalOptions.DEFAULT);
        b.until("replay", () -> b.status(IMAGE).state() == MirrorStatus.State.REPLAYING);
        b.stop();
        String primary = folder.resolve("a").toString();
        long copied = 0;
        for (int round = 0; round < 2; round++) {
            long acknowledged;
            long first = newestOfPrefix(a, a.ref(IMAGE)) + 1;
            try (var daemon = new ChildJvm(
                            Daemon.class, primary, folder.resolve("b").toString());
                    var writer = new ChildJvm(Writer.class, primary, Long.toString(first))) {
                var before = new CopyState(b.store, b.ref(IMAGE)).cursor;
                int more = random.nextInt(1, 60);
                do {
                    acknowledged = Long.parseLong(writer.next("wrote ").orElseThrow());
                } while (!new CopyState(b.store, b.ref(IMAGE)).cursor.isAfter(before) || more-- > 0);
                daemon.kill();
                writer.kill();
            }
            Image.open(a.store, a.ref(IMAGE), Access.EXCLUSIVE).close();
            assertThat(newestOfPrefix(a, a.ref(IMAGE))).isGreaterThanOrEqualTo(acknowledged);
            long now = newestOfPrefix(b, b.mirrored(IMAGE).drill("drill" + round));
            assertThat(now).isGreaterThanOrEqualTo(copied);
            copied = now;
        }
        b.start();
        a.mirrored(IMAGE).demote();
        b.until("the demotion", () -> b.role(IMAGE).equals(Optional.of(MirrorInfo.Role.DEMOTED)));
        assertThat(b.state(b.ref(IMAGE))).isEqualTo(a.state(a.ref(IMAGE)));
    }

    /** The newest write's number, after checking that each block is whole and has the last write before that. */
    private static long newestOfPrefix(Site site, ImageRef ref) {
        var bytes = ByteBuffer.allocate(BLOCKS * BLOCK_BYTES);
        try (var image = Image.open(site.store, ref, Access.READ_ONLY)) {
            Futures.await(image.read(0, MemorySegment.ofArray(bytes.array())));
        }
        long newest = IntStream.range(0, BLOCKS)
                .mapToLong(block -> bytes.getLong(block * BLOCK_BYTES))
                .max()
                .orElseThrow();
        for (int block = 0; block < BLOCKS; block++) {
            long expected = Math.max(0, newest - Math.floorMod(newest - block, BLOCKS));
            assertThat(List.of(bytes.getLong(block * BLOCK_BYTES), bytes.getLong((block + 1) * BLOCK_BYTES - 8)))
                    .containsOnly(expected);
        }
        return newest;
    }
}
