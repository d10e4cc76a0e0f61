package io.spirula.rbd.image.internal.admin;

import static java.util.concurrent.CompletableFuture.completedFuture;

import io.spirula.rbd.format.Maintenance;
import io.spirula.rbd.format.Notice;
import io.spirula.rbd.image.internal.lock.HeaderWatch;
import io.spirula.rbd.image.internal.lock.ImageState;
import io.spirula.rbd.image.internal.lock.LockMode;
import io.spirula.rbd.internal.async.Background;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.StoreException;
import io.spirula.rbd.store.WatcherId;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.OptionalInt;
import java.util.concurrent.CompletableFuture;
import java.util.function.IntSupplier;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Answers the notices that reach an open image, and serves other clients while it owns the lock. */
final class NoticeHandler implements HeaderWatch.Listener {
    private static final Logger LOG = LoggerFactory.getLogger(NoticeHandler.class);

    /** How many running or finished requests are remembered, so that one that is sent again does not run twice. */
    private static final int MAX_REMEMBERED = 256;

    private final OpenImage image;
    private final ImageState state;
    private final MaintenanceRequests requests;
    private final Map<Notice.RequestId, CompletableFuture<Integer>> served = new LinkedHashMap<>();

    NoticeHandler(OpenImage image, MaintenanceRequests requests) {
        this.image = image;
        state = image.state();
        this.requests = requests;
    }

    @Override
    public CompletableFuture<OptionalInt> onNotice(Notice notice) {
        return switch (notice) {
            case Notice.HeaderChanged _ -> refresh().thenApply(_ -> OptionalInt.empty());
            case Notice.LockAcquired _, Notice.LockReleased _ -> asBystander(state.lock()::onMoved);
            case Notice.Finished finished -> asBystander(() -> requests.onFinished(finished));
            case Notice.Ignored _ -> asBystander(() -> {});
            case Notice.LockWanted wanted -> asOwner(() -> handOver(wanted.client()));
            case Notice.Request request -> asOwner(() -> serve(request));
            case Notice.Pause pause -> image.pause().begin(pause).thenApply(OptionalInt::of);
            case Notice.Resume(var id) -> image.pause().end(id).thenApply(OptionalInt::of);
            case Notice.Unsupported _ -> asOwner(() -> -Errno.UNSUPPORTED.number());
        };
    }

    @Override
    public void onWatchLost() {
        var _ = refresh();
    }

    /** Waits until the clients of all accepted requests have been told how they ended. */
    void awaitServed() {
        List<CompletableFuture<Integer>> running;
        synchronized (this) {
            running = List.copyOf(served.values());
        }
        running.forEach(Futures::await);
    }

    private CompletableFuture<Boolean> refresh() {
        return whileOpen("refreshing", state::refresh);
    }

    private int handOver(WatcherId client) {
        if (client.equals(state.watch().self())) {
            return 0; // this handle's own request, which another of its threads has overtaken
        }
        if (state.mode() == LockMode.ALWAYS) {
            return -Errno.READ_ONLY.number();
        }
        var _ = whileOpen("handing over the lock of", () -> {
            image.pause().await(client::equals); // the lock is what keeps librbd and the kernel from writing
            image.lock().handOver();
        });
        return 0;
    }

    private synchronized int serve(Notice.Request request) {
        var known = served.get(request.id());
        if (known != null) {
            if (known.isDone()) {
                state.watch().announce(new Notice.Finished(request.id(), known.join()));
            }
            return 0;
        }
        var oldest = served.values().iterator();
        while (served.size() >= MAX_REMEMBERED && oldest.hasNext()) {
            if (oldest.next().isDone()) {
                oldest.remove();
            }
        }
        if (served.size() >= MAX_REMEMBERED) {
            return -Errno.BUSY.number();
        }
        served.put(request.id(), Background.supply(() -> {
            int result = run(request.work());
            state.watch().announce(new Notice.Finished(request.id(), result));
            return result;
        }));
        return 0;
    }

    private int run(Maintenance work) {
        try {
            new OwnerMaintenance(image).run(work);
            return 0;
        } catch (StoreException e) {
            if (e.errno() == Errno.TRY_AGAIN || state.isClosed()) {
                return MaintenanceRequests.givenBack();
            }
            LOG.info("a request from another client failed: {}", e.getMessage());
            return -e.errno().number();
        } catch (RuntimeException e) {
            LOG.error("a request on {} failed", image.ref(), e);
            return -Errno.IO.number();
        }
    }

    private CompletableFuture<Boolean> whileOpen(String doing, Runnable work) {
        return Background.run(doing + " " + image.ref(), () -> {
            try {
                work.run();
            } catch (StoreException e) {
                if (!state.isClosed()) {
                    throw e;
                }
            }
        });
    }

    private CompletableFuture<OptionalInt> asOwner(IntSupplier answer) {
        boolean owner = state.lock().isOwned() && !state.isClosed();
        return completedFuture(owner ? OptionalInt.of(answer.getAsInt()) : OptionalInt.empty());
    }

    private static CompletableFuture<OptionalInt> asBystander(Runnable action) {
        action.run();
        return completedFuture(OptionalInt.empty());
    }
}
