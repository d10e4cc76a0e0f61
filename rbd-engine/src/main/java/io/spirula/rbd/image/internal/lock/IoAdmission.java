package io.spirula.rbd.image.internal.lock;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import io.spirula.rbd.image.internal.header.Ancestors;
import io.spirula.rbd.image.internal.header.Headers;
import io.spirula.rbd.internal.async.Background;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;

/**
 * Starts each I/O once the image is ready for it. Usually it is, and the I/O starts on the caller's thread. Otherwise
 * another thread first loads a new view, waits out a pause or gets the lock.
 */
public record IoAdmission(ImageState state, ManagedLock lock, WritePause pause) {
    private enum Need {
        NOTHING,
        LOCK,
        LOCK_ALREADY_HELD
    }

    public CompletableFuture<Void> read(Function<ImageView, CompletableFuture<Void>> io) {
        return submit(Need.NOTHING, io, Ancestors.STALE_RETRIES);
    }

    /** Gets the lock first, from its holder if need be. */
    public CompletableFuture<Void> change(Function<WritableView, CompletableFuture<Void>> io) {
        return submit(Need.LOCK, io, Ancestors.STALE_RETRIES);
    }

    /** For a step of long maintenance. Fails with TRY_AGAIN if the lock has gone to another client. */
    public CompletableFuture<Void> changeIfStillOwner(Function<WritableView, CompletableFuture<Void>> io) {
        return submit(Need.LOCK_ALREADY_HELD, io, Ancestors.STALE_RETRIES);
    }

    @SuppressWarnings("FutureReturnValueIgnored") // the nested future is unwrapped
    private CompletableFuture<Void> submit(
            Need need, Function<? super WritableView, CompletableFuture<Void>> io, int retries) {
        return state.throughGate(
                        () -> isReady(need) ? runOn(state.writableView(), io, retries) : completedFuture(false))
                .thenCompose(done -> done
                        ? Futures.done()
                        : Background.supply(() -> prepareAndSubmit(need, io, retries - 1))
                                .thenCompose(started -> started));
    }

    private boolean isReady(Need need) {
        return state.isCurrent()
                && (need != Need.LOCK || pause.admitsWrite())
                && (need == Need.NOTHING || lock.isReadyForChanges());
    }

    /** The result is false if an ancestor has been deleted, so that the I/O must run again on a new view. */
    private static CompletableFuture<Boolean> runOn(
            WritableView view, Function<? super WritableView, CompletableFuture<Void>> io, int retries) {
        return io.apply(view).thenApply(_ -> true).exceptionallyCompose(failure -> {
            if (!Futures.is(failure, Errno.STALE)) {
                return failedFuture(failure);
            }
            view.outdate();
            return retries > 0
                    ? completedFuture(false)
                    : failedFuture(Errno.IO.because(
                            String.valueOf(Futures.cause(failure).getMessage()), failure));
        });
    }

    /** Submits while it holds the mutex, so that the lock cannot be handed on before the I/O has entered the gate. */
    private CompletableFuture<Void> prepareAndSubmit(
            Need need, Function<? super WritableView, CompletableFuture<Void>> io, int retries) {
        if (need == Need.LOCK) {
            pause.await(_ -> false);
            // A write to a mirror's copy will fail, so it should not take the lock from the mirror daemon.
            if (!lock.mayChange()
                    && state.mode() != LockMode.NEVER
                    && !Headers.isPrimary(state.store(), state.view().header())) {
                throw Headers.notPrimary(state.ref());
            }
            return lock.acquire(_ -> submit(need, io, retries));
        }
        return state.withMutex(() -> {
            state.reloadIfOutdated();
            if (need == Need.LOCK_ALREADY_HELD && !(lock.mayChange() && lock.tryToOwn())) {
                throw lock.notOwner();
            }
            return submit(need, io, retries);
        });
    }
}
