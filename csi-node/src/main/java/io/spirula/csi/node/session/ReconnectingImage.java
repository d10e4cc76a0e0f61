package io.spirula.csi.node.session;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import io.spirula.csi.call.CsiException;
import io.spirula.csi.placement.Clusters;
import io.spirula.rbd.device.BlockDevice;
import io.spirula.rbd.device.ImageDevice;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.StoreException;
import java.time.Duration;
import java.util.EnumSet;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Function;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * An image over as many sessions as it takes. When one is lost, I/O waits for the next and is then repeated, which is
 * harmless since the old session has been blocklisted. It fails for good once the node has been evicted, the volume has
 * failed over, or the store has gone back in time.
 */
public final class ReconnectingImage implements BlockDevice {
    private static final Logger LOG = LoggerFactory.getLogger(ReconnectingImage.class);
    private static final Duration FIRST_PAUSE = Duration.ofMillis(50);
    private static final Duration LONGEST_PAUSE = Duration.ofSeconds(2);

    /** The node was evicted, the image is gone or demoted, or somebody else keeps its lock. */
    private static final Set<Errno> FINAL = EnumSet.of(Errno.STALE, Errno.NOT_FOUND, Errno.READ_ONLY, Errno.BUSY);

    private final String subject;
    private final Supplier<ImageSession> resumer;
    private final Duration patience;
    private final HistoryMarkFile seen;
    private volatile CompletableFuture<ImageSession> tenure;
    /** The latest tenure that began, which may still be closing. */
    private volatile @Nullable ImageSession latest;

    private volatile long lastSize;
    private volatile boolean closed;
    private volatile String obstacle = "";

    ReconnectingImage(String subject, ImageSession first, Supplier<ImageSession> resumer, Duration patience) {
        this(subject, first.image().size(), resumer, patience);
        begin(first);
    }

    ReconnectingImage(String subject, long size, Supplier<ImageSession> resumer, Duration patience) {
        this(subject, size, resumer, patience, new HistoryMarkFile());
    }

    /** Its I/O waits until {@link #begin} or {@link #start} has had its effect. */
    public ReconnectingImage(
            String subject, long size, Supplier<ImageSession> resumer, Duration patience, HistoryMarkFile seen) {
        this.subject = subject;
        this.lastSize = size;
        this.resumer = resumer;
        this.patience = patience;
        this.seen = seen;
        tenure = new CompletableFuture<>();
    }

    public void begin(ImageSession first) {
        seen.follow(first.holders().store());
        latest = first;
        tenure.complete(first);
    }

    /** For a device that a predecessor left. */
    public void start() {
        resumeInto(tenure);
    }

    @Override
    public long size() {
        CompletableFuture<ImageSession> now = tenure;
        return now.state() == Future.State.SUCCESS ? now.resultNow().image().size() : lastSize;
    }

    @Override
    public CompletableFuture<Void> submit(Io io) {
        return attempt(open -> new ImageDevice(open.image())
                .submit(io)
                .thenRun(() -> seen.follow(open.holders().store())));
    }

    /** Asks the store whether this node still holds the image. It finds out what an idle volume would not. */
    public CompletableFuture<Void> confirm() {
        return attempt(open -> open.holders().confirm(open.holder()).thenAccept(current -> {
            if (!current) {
                throw Errno.FENCED.because("the record of " + open.holder() + " has changed");
            }
        }));
    }

    /** Waits for the session. */
    public ImageSession tenure() {
        return Futures.await(tenure);
    }

    public void recordClient(String address) {
        ImageSession through = tenure().through(address);
        synchronized (this) {
            if (!closed) {
                latest = through;
                tenure = completedFuture(through);
            }
        }
    }

    /** Why the image is lost for good. What this kernel has cached of it is then worthless. */
    public Optional<Throwable> loss() {
        CompletableFuture<ImageSession> now = tenure;
        return now.isCompletedExceptionally() ? Optional.of(now.exceptionNow()) : Optional.empty();
    }

    /** What last kept a new session from starting, while there is none. */
    public Optional<String> obstacle() {
        return tenure.isDone() || obstacle.isEmpty() ? Optional.empty() : Optional.of(obstacle);
    }

    /** Fails all I/O from now on. */
    public void close() {
        var end = Errno.DISCONNECTED.because(subject + " has been closed");
        CompletableFuture<ImageSession> last = stop(failedFuture(end));
        try (seen) {
            if (!last.completeExceptionally(end) && last.state() == Future.State.SUCCESS) {
                last.resultNow().end();
            }
        }
    }

    /** Fails all I/O, also what is in flight, and frees a {@link #close} that waits for the store. */
    public void lose(StoreException why) {
        LOG.error("the I/O of {} fails from now on: {}", subject, why.getMessage());
        stop(failedFuture(why)).completeExceptionally(why);
        ImageSession last = latest;
        if (last != null) {
            Thread.ofPlatform().name("abort").daemon().start(last::abort);
        }
    }

    /** Leaves all I/O unanswered from now on, so that the kernel gives it to a successor. */
    public void pause() {
        CompletableFuture<ImageSession> last = stop(new CompletableFuture<>());
        if (last.state() == Future.State.SUCCESS) {
            last.resultNow().pause();
        }
    }

    private synchronized CompletableFuture<ImageSession> stop(CompletableFuture<ImageSession> next) {
        CompletableFuture<ImageSession> last = tenure;
        lastSize = size();
        closed = true;
        tenure = next;
        return last;
    }

    private CompletableFuture<Void> attempt(Function<ImageSession, CompletableFuture<Void>> work) {
        return tenure.thenCompose(open -> Futures.attempt(() -> work.apply(open))
                .exceptionallyCompose(failure -> {
                    if (!Clusters.isLostSession(failure)) {
                        return failedFuture(failure);
                    }
                    replace(open, failure);
                    return attempt(work);
                }));
    }

    private synchronized void replace(ImageSession lost, Throwable failure) {
        if (tenure.state() == Future.State.SUCCESS && tenure.resultNow().equals(lost)) {
            LOG.warn("{} has lost its session, and its I/O waits for another: {}", subject, message(failure));
            lastSize = size();
            tenure = new CompletableFuture<>();
            Thread.ofPlatform().name("abandon").daemon().start(lost::abandon);
            resumeInto(tenure);
        }
    }

    private void resumeInto(CompletableFuture<ImageSession> next) {
        Thread.ofPlatform().name("resume").daemon().start(() -> {
            try {
                resumePatiently().ifPresent(resumed -> {
                    latest = resumed;
                    if (closed || !next.complete(resumed)) {
                        resumed.pause();
                    }
                });
            } catch (RuntimeException e) {
                LOG.error("the I/O of {} fails from now on: {}", subject, message(e));
                next.completeExceptionally(e);
            }
        });
    }

    private Optional<ImageSession> resumePatiently() {
        long deadline = System.nanoTime() + patience.toNanos();
        for (long pause = FIRST_PAUSE.toNanos(); !closed; pause = Math.min(2 * pause, LONGEST_PAUSE.toNanos())) {
            try {
                ImageSession resumed = requireHistory(resumer.get());
                LOG.info("{} has resumed", subject);
                obstacle = "";
                return Optional.of(resumed);
            } catch (StoreException | CsiException e) {
                if (FINAL.stream().anyMatch(errno -> Futures.is(e, errno)) || System.nanoTime() - deadline > 0) {
                    throw e;
                }
                if (obstacle.isEmpty()) {
                    LOG.warn("{} cannot resume yet: {}", subject, message(e));
                }
                obstacle = message(e);
            }
            LockSupport.parkNanos(pause);
        }
        return Optional.empty();
    }

    /** From here on the session itself notices a store that goes back. */
    private ImageSession requireHistory(ImageSession resumed) {
        try {
            if (!seen.isReachedBy(resumed.holders().store())) {
                throw PermanentFailure.storeWentBack(subject).failure();
            }
            return resumed;
        } catch (StoreException e) {
            resumed.abandon();
            throw e;
        }
    }

    private static String message(Throwable failure) {
        return String.valueOf(Futures.cause(failure).getMessage());
    }
}
