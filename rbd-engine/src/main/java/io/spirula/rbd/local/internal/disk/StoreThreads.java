package io.spirula.rbd.local.internal.disk;

import java.util.concurrent.ExecutorService;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;

/** The store's own threads. They are platform threads, since they block in native calls. */
public final class StoreThreads {
    private StoreThreads() {}

    /** A pool that holds no thread while it is idle. */
    public static ExecutorService pool(String name, int threads) {
        var factory = Thread.ofPlatform().name(name + "-", 0).daemon().factory();
        var pool = new ThreadPoolExecutor(threads, threads, 10, TimeUnit.SECONDS, new LinkedBlockingQueue<>(), factory);
        pool.allowCoreThreadTimeOut(true);
        // Work that races with the store's closing still runs, and fails on what is closed.
        pool.setRejectedExecutionHandler((work, _) -> Thread.startVirtualThread(work));
        return pool;
    }

    /** Waits for a thread to end, also through an interrupt. */
    public static void join(Thread thread) {
        boolean interrupted = false;
        while (thread.isAlive()) {
            try {
                thread.join();
            } catch (InterruptedException e) {
                interrupted = true;
            }
        }
        if (interrupted) {
            Thread.currentThread().interrupt();
        }
    }
}
