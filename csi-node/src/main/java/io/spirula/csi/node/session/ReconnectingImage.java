package io.spirula.csi.node.session;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import io.spirula.csi.call.CsiException;
import io.spirula.csi.placement.Clusters;
import io.spirula.rbd.device.BlockDevice;
import io.spirula.rbd.device.ImageDevice;
import io.spirula.rbd.internal.Retry;
import io.spirula.rbd.internal.Ticker;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.StoreException;
import java.time.Duration;
import java.util.EnumSet;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;
import java.util.function.Function;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * An image that outlives its store sessions. When a session is lost, I/O waits for a new one and is then sent again,
 * which is safe because the old session has been blocklisted. All I/O fails permanently once the node has been fenced,
 * the volume has failed over, or the store has been restored from a backup.
 */
public final class ReconnectingImage implements BlockDevice {
    private static final Logger LOG = LoggerFactory.getLogger(ReconnectingImage.class);
    private static final Retry BACKOFF = Retry.backingOff(Duration.ofMillis(50), Duration.ofSeconds(2));

    /** Retrying cannot help: the node was fenced, the image is gone or demoted, or another client has its lock. */
    private static final Set<Errno> FINAL = EnumSet.of(Errno.STALE, Errno.NOT_FOUND, Errno.READ_ONLY, Errno.BUSY);

    private final String subject;
    private final Supplier<ImageSession> resumer;
    private final Retry retry;
    private final HistoryMarkFile historyMark;
    private volatile CompletableFuture<ImageSession> session;
    /** The latest session that was opened, which may still be closing. */
    private volatile @Nullable ImageSession latest;

    private volatile long lastSize;
    private volatile boolean closed;
    private volatile String reconnectError = "";

    /** I/O waits until {@link #begin} or {@link #start} has supplied a session. */
    public ReconnectingImage(
            String subject,
            long size,
            Supplier<ImageSession> resumer,
            Duration timeout,
            HistoryMarkFile historyMark,
            Ticker ticker) {
        this.subject = subject;
        this.lastSize = size;
        this.resumer = resumer;
        retry = BACKOFF.forAtMost(timeout).on(ticker);
        this.historyMark = historyMark;
        session = new CompletableFuture<>();
    }

    public void begin(ImageSession first) {
        historyMark.follow(first.holders().store());
        latest = first;
        session.complete(first);
    }

    /** Opens the first session in the background, for a device that the previous process left. */
    public void start() {
        resumeInto(session);
    }

    @Override
    public long size() {
        CompletableFuture<ImageSession> now = session;
        return now.state() == Future.State.SUCCESS ? now.resultNow().image().size() : lastSize;
    }

    @Override
    public CompletableFuture<Void> submit(Io io) {
        return attempt(current -> new ImageDevice(current.image())
                .submit(io)
                .thenRun(() -> historyMark.follow(current.holders().store())));
    }

    /** Asks the store whether this node still holds the image. An idle volume would not otherwise notice a fence. */
    public CompletableFuture<Void> confirm() {
        return attempt(current -> current.holders().confirm(current.holder()).thenAccept(unchanged -> {
            if (!unchanged) {
                throw Errno.FENCED.because("the record of " + current.holder() + " has changed");
            }
        }));
    }

    /** Waits for the session. */
    public ImageSession session() {
        return Futures.await(session);
    }

    public void recordClient(String address) {
        ImageSession updated = session().withClient(address);
        synchronized (this) {
            if (!closed) {
                latest = updated;
                session = completedFuture(updated);
            }
        }
    }

    /** Why all I/O fails, if it does. What the kernel has cached of the image is then stale. */
    public Optional<Throwable> permanentFailure() {
        CompletableFuture<ImageSession> now = session;
        return now.isCompletedExceptionally() ? Optional.of(now.exceptionNow()) : Optional.empty();
    }

    /** Why the last attempt to reconnect failed, while there is no session. */
    public Optional<String> reconnectError() {
        return session.isDone() || reconnectError.isEmpty() ? Optional.empty() : Optional.of(reconnectError);
    }

    /** Fails all I/O from now on. */
    public void close() {
        var end = Errno.DISCONNECTED.because(subject + " has been closed");
        CompletableFuture<ImageSession> last = stop(failedFuture(end));
        try (historyMark) {
            if (!last.completeExceptionally(end) && last.state() == Future.State.SUCCESS) {
                last.resultNow().end();
            }
        }
    }

    /** Fails all I/O, also what is in flight, and frees a {@link #close} that waits for the store. */
    public void failPermanently(StoreException why) {
        LOG.error("the I/O of {} fails from now on: {}", subject, why.getMessage());
        stop(failedFuture(why)).completeExceptionally(why);
        ImageSession last = latest;
        if (last != null) {
            Thread.ofPlatform().name("abort").daemon().start(last::abort);
        }
    }

    /** Leaves all I/O unanswered from now on, so that the kernel resends it to the next process. */
    public void pause() {
        CompletableFuture<ImageSession> last = stop(new CompletableFuture<>());
        if (last.state() == Future.State.SUCCESS) {
            last.resultNow().pause();
        }
    }

    private synchronized CompletableFuture<ImageSession> stop(CompletableFuture<ImageSession> next) {
        CompletableFuture<ImageSession> last = session;
        lastSize = size();
        closed = true;
        session = next;
        return last;
    }

    private CompletableFuture<Void> attempt(Function<ImageSession, CompletableFuture<Void>> work) {
        return session.thenCompose(current -> Futures.attempt(() -> work.apply(current))
                .exceptionallyCompose(failure -> {
                    if (!Clusters.isLostSession(failure)) {
                        return failedFuture(failure);
                    }
                    replace(current, failure);
                    return attempt(work);
                }));
    }

    private synchronized void replace(ImageSession lost, Throwable failure) {
        if (session.state() == Future.State.SUCCESS && session.resultNow().equals(lost)) {
            LOG.warn("{} has lost its session, and its I/O waits for another: {}", subject, message(failure));
            lastSize = size();
            session = new CompletableFuture<>();
            Thread.ofPlatform().name("abandon").daemon().start(lost::abandon);
            resumeInto(session);
        }
    }

    private void resumeInto(CompletableFuture<ImageSession> next) {
        Thread.ofPlatform().name("resume").daemon().start(() -> {
            try {
                retry.call(this::tryToResume, ReconnectingImage::isTransient).ifPresent(resumed -> {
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

    /** Empty if the image has been closed meanwhile. */
    private Optional<ImageSession> tryToResume() {
        if (closed) {
            return Optional.empty();
        }
        try {
            ImageSession resumed = requireHistory(resumer.get());
            LOG.info("{} has resumed", subject);
            reconnectError = "";
            return Optional.of(resumed);
        } catch (StoreException | CsiException e) {
            if (reconnectError.isEmpty() && isTransient(e)) {
                LOG.warn("{} cannot resume yet: {}", subject, message(e));
            }
            reconnectError = message(e);
            throw e;
        }
    }

    private static boolean isTransient(RuntimeException failure) {
        return (failure instanceof StoreException || failure instanceof CsiException)
                && FINAL.stream().noneMatch(errno -> Futures.is(failure, errno));
    }

    /** Refuses a store that lacks what this volume has seen. Once open, the session makes that check itself. */
    private ImageSession requireHistory(ImageSession resumed) {
        try {
            if (!historyMark.isReachedBy(resumed.holders().store())) {
                throw PermanentFailure.storeWentBack(subject).toException();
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
