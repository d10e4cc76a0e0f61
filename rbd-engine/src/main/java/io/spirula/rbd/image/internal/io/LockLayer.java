package io.spirula.rbd.image.internal.io;

import io.spirula.rbd.image.internal.lock.ImageView;
import io.spirula.rbd.image.internal.lock.IoAdmission;
import io.spirula.rbd.store.Errno;
import java.util.concurrent.CompletableFuture;

/**
 * Gets the exclusive lock for a change and a current view for any I/O, and checks the range against that view. Reads
 * and flushes end here, since they need neither the lock nor the journal.
 */
record LockLayer(IoAdmission admission, MutationLayer next) implements IoLayer {
    @Override
    public CompletableFuture<Void> submit(Io io) {
        return switch (io) {
            case Io.Read read ->
                admission.read(view -> {
                    checkRange(read, view);
                    return view.reader().read(read.offset(), read.into());
                });
            case Io.Mutation mutation ->
                admission.change(view -> {
                    checkRange(mutation, view);
                    return next.submit(view, mutation);
                });
            case Io.Flush _ -> admission.read(_ -> admission.state().store().flush());
        };
    }

    private static void checkRange(Io io, ImageView view) {
        if (io.offset() < 0 || io.length() < 0 || io.length() > view.size() - io.offset()) {
            throw Errno.OUT_OF_RANGE.because(io.length() + " bytes do not fit there: the size is " + view.size());
        }
        if (io.length() > IoStack.MAX_IO_BYTES && !(io instanceof Io.Discard)) {
            throw Errno.TOO_BIG.because(
                    io.length() + " bytes are more than the " + IoStack.MAX_IO_BYTES + " of one I/O");
        }
    }
}
