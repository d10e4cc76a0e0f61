package io.spirula.rbd.image.internal.lock;

import static java.util.Objects.requireNonNull;

import io.spirula.rbd.format.Notice;
import io.spirula.rbd.format.Notices;
import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.NotifyResult;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.StoreException;
import io.spirula.rbd.store.Watch;
import io.spirula.rbd.store.Watcher;
import io.spirula.rbd.store.WatcherId;
import java.time.Duration;
import java.util.HashSet;
import java.util.OptionalInt;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** An open image's watch on its header, and the notices that it sends there. */
public final class HeaderWatch {
    /** librbd's timeout. A watcher that has died costs each notice this long, until the store drops its watch. */
    static final Duration NOTICE_TIMEOUT = Duration.ofSeconds(5);

    private static final Logger LOG = LoggerFactory.getLogger(HeaderWatch.class);

    /** What an open image does with notices. The methods must not block. */
    public interface Listener {
        /** Gives the code to reply with, or none for a plain acknowledgement. */
        CompletableFuture<OptionalInt> onNotice(Notice notice);

        void onWatchLost();
    }

    private final ObjectStore store;
    private final ImageRef image;
    private volatile @Nullable Subscription current;

    public HeaderWatch(ObjectStore store, ImageRef image) {
        this.store = store;
        this.image = image;
    }

    /**
     * The clients that have the image open for writing. The store cannot list watchers, so this sends a notice and sees
     * whom it reaches.
     */
    public static Set<WatcherId> watchers(ObjectStore store, ImageRef image) {
        var watchers = new HashSet<WatcherId>();
        Futures.awaitFound(new HeaderWatch(store, image).send(new Notice.HeaderChanged()))
                .ifPresent(result -> {
                    watchers.addAll(result.replies().keySet());
                    watchers.addAll(result.timedOut());
                });
        return watchers;
    }

    public static void requireUnused(ImageRef image, Set<WatcherId> watchers) {
        if (!watchers.isEmpty()) {
            var clients = watchers.stream()
                    .map(watcher -> "client." + watcher.sessionId())
                    .distinct()
                    .sorted();
            throw Errno.BUSY.because(image + " is open in " + clients.collect(Collectors.joining(", ")));
        }
    }

    public void start(Listener listener) {
        var subscription = new Subscription(listener);
        subscription.watch = store.watch(ObjectNames.header(image), subscription);
        current = subscription;
    }

    boolean isLost() {
        var subscription = current;
        return subscription != null && subscription.lost;
    }

    void restart() {
        var lost = requireNonNull(current);
        close();
        start(lost.listener);
    }

    public WatcherId self() {
        return new WatcherId(
                store.session().id(),
                requireNonNull(requireNonNull(current).watch).cookie());
    }

    public CompletableFuture<NotifyResult> send(Notice notice) {
        return store.sendNotification(ObjectNames.header(image), Notices.encode(notice), NOTICE_TIMEOUT);
    }

    /** Sends a notice without waiting. Use it only for what the other clients would find out by themselves too. */
    public void announce(Notice notice) {
        var _ = send(notice);
    }

    /** Returns when every live watcher has switched to the new header. */
    public void announceChange() {
        Futures.awaitFound(send(new Notice.HeaderChanged()))
                .filter(result -> !result.timedOut().isEmpty())
                .ifPresent(result -> LOG.warn("{} changed, and {} did not answer", image, result.timedOut()));
    }

    void close() {
        var subscription = current;
        if (subscription != null && subscription.watch != null && !subscription.closed) {
            subscription.closed = true;
            subscription.watch.close();
        }
    }

    private final class Subscription implements Watcher {
        private final Listener listener;
        private volatile @Nullable Watch watch;
        private volatile boolean lost;
        private volatile boolean closed;

        Subscription(Listener listener) {
            this.listener = listener;
        }

        @Override
        public CompletableFuture<byte[]> onNotification(byte[] message) {
            return Futures.attempt(() -> listener.onNotice(Notices.decode(message)))
                    .thenApply(result -> result.isPresent() ? Notices.reply(result.getAsInt()) : new byte[0])
                    .exceptionally(failure -> {
                        LOG.warn(
                                "a notice on {} was not understood: {}",
                                image,
                                Futures.cause(failure).toString());
                        return new byte[0];
                    });
        }

        @Override
        public void onLost(StoreException cause) {
            lost = true;
            if (!closed) {
                LOG.info("the watch on {} was lost: {}", image, cause.getMessage());
                listener.onWatchLost();
            }
        }
    }
}
