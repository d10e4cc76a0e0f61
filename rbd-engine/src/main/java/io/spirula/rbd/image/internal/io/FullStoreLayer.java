package io.spirula.rbd.image.internal.io;

import static java.util.concurrent.CompletableFuture.failedFuture;

import io.spirula.rbd.image.internal.lock.ImageState;
import io.spirula.rbd.image.internal.lock.IoAdmission;
import io.spirula.rbd.image.internal.lock.LockOwner;
import io.spirula.rbd.image.internal.lock.ManagedLock;
import io.spirula.rbd.internal.async.Background;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Consumer;

/**
 * Gets discards, and writes that may use the reserve, into a store that is full. The journal appends changes in
 * batches, and a full store refuses a whole batch if it holds one ordinary write. So this layer runs such a change
 * alone, with all other I/O blocked.
 */
final class FullStoreLayer implements IoLayer {
    /** How much may use the reserve between two ordinary writes that succeed. Ceph sets no limit of its own. */
    private static final long MAX_BYTES_USING_RESERVE = 256 << 20;

    private final AtomicLong bytesUsingReserve = new AtomicLong();
    private final ImageState state;
    private final ManagedLock lock;
    private final ImageJournal journal;
    private final MutationLayer journaled;
    private final IoLayer next;

    /** @param journaled takes the changes that run alone, for which this layer gets the lock itself */
    FullStoreLayer(IoAdmission admission, ImageJournal journal, MutationLayer journaled, IoLayer next) {
        state = admission.state();
        lock = admission.lock();
        this.journal = journal;
        this.journaled = journaled;
        this.next = next;
    }

    @Override
    public CompletableFuture<Void> submit(Io io) {
        return switch (io) {
            case Io.Read _, Io.Flush _ -> next.submit(io);
            case Io.Write write when write.usesReserve() -> writeUsingReserve(write);
            case Io.Write _ -> {
                var written = next.submit(io);
                yield bytesUsingReserve.get() == 0 ? written : written.thenRun(() -> bytesUsingReserve.set(0));
            }
            case Io.Discard discard -> next.submit(io).exceptionallyCompose(failure -> discardAgain(discard, failure));
        };
    }

    private CompletableFuture<Void> writeUsingReserve(Io.Write write) {
        if (bytesUsingReserve.get() + write.length() > MAX_BYTES_USING_RESERVE) {
            return failedFuture(Errno.NO_SPACE.because(state.ref() + " has used its share of a full store's reserve"));
        }
        return alone(owner -> owner.withFreshAncestors(() -> {
                    if (write.offset() < 0 || write.length() > owner.view().size() - write.offset()) {
                        throw Errno.INVALID.because("the write is not within " + state.ref());
                    }
                    Futures.await(journaled.submit(owner.view(), write));
                }))
                .thenRun(() -> bytesUsingReserve.addAndGet(write.length()));
    }

    private CompletableFuture<Void> discardAgain(Io.Discard discard, Throwable failure) {
        if (!state.view().header().has(Feature.JOURNALING) || !Futures.isForLackOfRoom(failure)) {
            return failedFuture(failure);
        }
        return alone(owner -> Futures.await(
                discard.length() <= owner.view().size() - discard.offset()
                        ? journaled.submit(owner.view(), discard)
                        : failedFuture(failure)));
    }

    private CompletableFuture<Void> alone(Consumer<LockOwner> change) {
        return Background.supply(() -> lock.acquire(owner -> {
                    journal.runAlone(owner, () -> change.accept(owner));
                    return true;
                }))
                .thenAccept(_ -> {});
    }
}
