package io.spirula.cli.process;

import java.time.Duration;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.concurrent.Semaphore;
import java.util.function.Consumer;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** What a command has started. It is all closed, in reverse, when the command ends or the process is told to stop. */
public final class CloseOnExit implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(CloseOnExit.class);

    /** Less than the 30 s that Kubernetes waits by default. */
    private static final Duration TIME_TO_STOP = Duration.ofSeconds(25);

    private final Deque<AutoCloseable> resources = new ArrayDeque<>();

    public CloseOnExit() {
        Runtime.getRuntime().addShutdownHook(Thread.ofPlatform().unstarted(this::closeInTime));
    }

    /** Starts a role, and then serves until the process ends. */
    public static void run(Consumer<CloseOnExit> start) {
        try (var resources = new CloseOnExit()) {
            start.accept(resources);
            new Semaphore(0).acquireUninterruptibly();
        }
    }

    public synchronized <T extends AutoCloseable> T add(T resource) {
        resources.push(resource);
        return resource;
    }

    @Override
    public synchronized void close() {
        while (!resources.isEmpty()) {
            try {
                resources.pop().close();
            } catch (Exception e) {
                LOG.warn("while stopping: {}", e.getMessage());
            }
        }
    }

    /** Gives up after a while, because closing can hang on a store that is down. */
    private void closeInTime() {
        try {
            if (!Thread.ofPlatform().daemon().start(this::close).join(TIME_TO_STOP)) {
                LOG.warn("stopping took more than {} s; exiting all the same", TIME_TO_STOP.toSeconds());
            }
        } catch (InterruptedException _) {
            Thread.currentThread().interrupt();
        }
    }
}
