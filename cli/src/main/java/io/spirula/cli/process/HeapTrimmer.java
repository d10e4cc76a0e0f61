package io.spirula.cli.process;

import java.time.Duration;
import java.util.concurrent.locks.LockSupport;

/**
 * Keeps the heap near the size of what is alive. The serial collector frees old garbage only once the heap has reached
 * its maximum, and a low maximum would fail a node with many volumes.
 */
public final class HeapTrimmer {
    private static final long LEAST_BYTES = 128 << 20;
    private static final Duration INTERVAL = Duration.ofMillis(200);

    private HeapTrimmer() {}

    public static void start() {
        Thread.ofPlatform().name("heap-trimmer").daemon().start(HeapTrimmer::watch);
    }

    /** The limit doubles with what survives, so collecting costs a constant share of allocating. */
    private static void watch() {
        long limit = LEAST_BYTES;
        while (!Thread.interrupted()) {
            LockSupport.parkNanos(INTERVAL.toNanos());
            if (usedBytes() > limit) {
                System.gc();
                limit = Math.max(LEAST_BYTES, 2 * usedBytes());
            }
        }
    }

    private static long usedBytes() {
        return Runtime.getRuntime().totalMemory() - Runtime.getRuntime().freeMemory();
    }
}
