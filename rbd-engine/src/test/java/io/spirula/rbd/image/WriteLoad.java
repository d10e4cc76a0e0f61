package io.spirula.rbd.image;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.spirula.rbd.internal.Ticker;
import io.spirula.rbd.internal.async.Background;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicLongArray;
import java.util.stream.IntStream;

/** Several writers, each of which puts rising numbers into random sectors of its own. */
final class WriteLoad implements AutoCloseable {
    private static final int WRITERS = 8;
    private static final int SECTOR = 512;

    private final AtomicLongArray started = new AtomicLongArray(WRITERS);
    private final AtomicLongArray completed = new AtomicLongArray(WRITERS);
    private final List<CompletableFuture<Boolean>> writers = new ArrayList<>();
    private volatile boolean stopped;

    WriteLoad(Image image) {
        for (int i = 0; i < WRITERS; i++) {
            int writer = i;
            writers.add(Background.run("writing", () -> write(image, writer)));
        }
    }

    private void write(Image image, int writer) {
        var random = new SplittableRandom(writer);
        while (!stopped) {
            long number = started.incrementAndGet(writer);
            long sector = random.nextLong(image.size() / SECTOR / WRITERS) * WRITERS + writer;
            Rig.write(
                    image,
                    sector * SECTOR,
                    ByteBuffer.allocate(SECTOR).putLong(number).array());
            completed.set(writer, number);
            Ticker.SYSTEM.sleep(Duration.ofMillis(random.nextInt(8))); // so that some objects stay clean
        }
    }

    /** Waits for one more write, and gives each writer's last completed number. */
    long[] awaitProgress() {
        long before = completed.get(0);
        await().pollInterval(Duration.ofMillis(1)).atMost(Duration.ofMinutes(1)).until(() -> completed.get(0) > before);
        return IntStream.range(0, WRITERS).mapToLong(completed::get).toArray();
    }

    long[] started() {
        return IntStream.range(0, WRITERS).mapToLong(started::get).toArray();
    }

    static void assertBetween(byte[] content, long[] completedBefore, long[] startedAfter) {
        var newest = new long[WRITERS];
        for (int sector = 0; sector < content.length / SECTOR; sector++) {
            newest[sector % WRITERS] =
                    Math.max(newest[sector % WRITERS], ByteBuffer.wrap(content).getLong(sector * SECTOR));
        }
        for (int writer = 0; writer < WRITERS; writer++) {
            assertThat(newest[writer]).isBetween(completedBefore[writer], startedAfter[writer]);
        }
    }

    @Override
    public void close() {
        stopped = true;
        assertThat(writers.stream().map(CompletableFuture::join)).containsOnly(true);
    }
}
