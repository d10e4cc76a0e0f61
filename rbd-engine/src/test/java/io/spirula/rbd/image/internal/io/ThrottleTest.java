package io.spirula.rbd.image.internal.io;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Comparator.comparingLong;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.withinPercentage;

import io.spirula.rbd.records.Keys;
import io.spirula.rbd.records.Qos;
import io.spirula.rbd.store.Futures;
import java.util.HashMap;
import java.util.Map;
import java.util.PriorityQueue;
import java.util.Queue;
import java.util.SplittableRandom;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Runs on simulated time. */
class ThrottleTest implements Throttle.Timer {
    private static final long SECOND = 1_000_000_000;
    private static final long LATENCY = SECOND / 10_000;

    private record Alarm(long at, Runnable work) {}

    private final Queue<Alarm> alarms = new PriorityQueue<>(comparingLong(Alarm::at));
    private final Map<String, byte[]> omap = new HashMap<>();
    private Qos qos = Qos.decode(omap);
    private final Throttle throttle = new Throttle(() -> qos, this);
    private long now;
    private long reads;
    private long writes;

    @ParameterizedTest
    @CsvSource({
        "iops, 400, 200, 200",
        "read_iops, 300, 300, 10000",
        "write_iops, 300, 10000, 300",
        "bps, 409600, 50, 50",
        "read_bps, 409600, 100, 10000",
        "write_bps, 2M, 10000, 488"
    })
    void eachLimitHoldsItsKindAndSparesTheRest(String kind, String limit, long readRate, long writeRate) {
        set(kind + "_limit", limit);
        keepBusy(true, 4096);
        keepBusy(false, 4096);
        runFor(1);

        runFor(10);

        assertThat(reads).isCloseTo(10 * readRate, withinPercentage(3));
        assertThat(writes).isCloseTo(10 * writeRate, withinPercentage(3));
    }

    @Test
    void theLongRunRateHoldsForAnySizeAndDepth() {
        var random = new SplittableRandom(1);
        for (int round = 0; round < 30; round++) {
            var test = new ThrottleTest();
            long limit = random.nextLong(1 << 20, 8 << 20);
            long bytes = 8192L << random.nextInt(10);
            test.set("write_bps_limit", Long.toString(limit));
            for (int depth = random.nextInt(1, 64); depth > 0; depth--) {
                test.keepBusy(false, bytes);
            }

            test.runFor(100);

            assertThat(test.writes * bytes).isBetween(100 * limit - bytes, 101 * limit + bytes);
        }
    }

    @Test
    void aBurstLastsUntilItsCreditIsSpent() {
        set("iops_limit", "100");
        set("iops_burst", "1000");
        set("iops_burst_seconds", "3");
        keepBusy(false, 512);

        runFor(3);
        assertThat(writes).isCloseTo(3000, withinPercentage(5));
        runFor(1);
        runFor(10);
        assertThat(writes).isCloseTo(1000, withinPercentage(2));
    }

    @Test
    void waitingWritesSeeARemovedLimit() {
        set("bps_limit", "1");
        keepBusy(false, 1 << 20);
        runFor(5);
        assertThat(writes).isOne();

        set("bps_limit", "0");
        runFor(1);

        assertThat(writes).isGreaterThan(9000);
    }

    @Test
    void closingStartsAllThatWaits() {
        set("bps_limit", "1");
        var _ = throttle.pass(false, 1 << 20, Futures::done);
        var waiting = throttle.pass(true, 1, Futures::done);
        assertThat(waiting).isNotDone();

        throttle.lift();

        assertThat(waiting).isCompleted();
    }

    private void set(String setting, String value) {
        omap.put(Keys.metadata(Qos.KEY_PREFIX + setting), value.getBytes(UTF_8));
        qos = Qos.decode(omap);
    }

    private void keepBusy(boolean read, long bytes) {
        var _ = throttle.pass(read, bytes, () -> {
            after(LATENCY, () -> {
                reads += read ? 1 : 0;
                writes += read ? 0 : 1;
                keepBusy(read, bytes);
            });
            return Futures.done();
        });
    }

    private void runFor(int seconds) {
        reads = 0;
        writes = 0;
        long end = now + seconds * SECOND;
        while (!alarms.isEmpty() && alarms.element().at() <= end) {
            var alarm = alarms.remove();
            now = alarm.at();
            alarm.work().run();
        }
        now = end;
    }

    @Override
    public long nanos() {
        return now;
    }

    @Override
    public void after(long nanos, Runnable work) {
        alarms.add(new Alarm(now + nanos, work));
    }
}
