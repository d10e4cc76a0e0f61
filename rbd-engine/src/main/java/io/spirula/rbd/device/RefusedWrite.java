package io.spirula.rbd.device;

import io.spirula.rbd.image.Image;
import io.spirula.rbd.internal.Retry;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.StoreException;
import java.lang.foreign.MemorySegment;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;

/**
 * A write that a full store or quota has refused. A filesystem passes that on to the program if the write was a file's
 * data. If it was the journal or metadata, the filesystem stops for good, and then nothing can be deleted. So those
 * writes go into the store's reserve, and wait if even that is used up.
 */
record RefusedWrite(Image image, long offset, MemorySegment data) {
    private static final Retry UNTIL_THERE_IS_ROOM =
            Retry.every(Duration.ofSeconds(1)).attempts(300);
    private static final int START_BYTES = 4096;
    private static final ByteBuffer LUKS_MAGIC =
            ByteBuffer.wrap(new byte[] {'L', 'U', 'K', 'S', (byte) 0xba, (byte) 0xbe});

    /** Under encryption only the size hints at what a write is. */
    private static final int MAX_ENCRYPTED_BYTES = 256 << 10;

    /** Fails with the refusal unless the write is the filesystem's own. */
    CompletableFuture<Void> retry(Throwable refusal) {
        return CompletableFuture.supplyAsync(this::writeIfEssential, Thread::startVirtualThread)
                .thenCompose(written -> written ? Futures.done() : CompletableFuture.failedFuture(refusal));
    }

    private boolean writeIfEssential() {
        ByteBuffer start = read(0, START_BYTES);
        Optional<FilesystemLayout> layout = FilesystemLayout.of(this::read, start);
        if (layout.isEmpty()) {
            boolean isEncrypted = start.slice(0, LUKS_MAGIC.limit()).equals(LUKS_MAGIC);
            return isEncrypted && data.byteSize() < MAX_ENCRYPTED_BYTES && fits(image.writeUsingReserve(offset, data));
        }
        if (!layout.get().isMetadata(offset, data.asByteBuffer())) {
            return false;
        }
        return fits(image.writeUsingReserve(offset, data))
                || UNTIL_THERE_IS_ROOM.until(
                        () -> fits(image.write(offset, data)) || fits(image.writeUsingReserve(offset, data)));
    }

    private static boolean fits(CompletableFuture<Void> write) {
        try {
            Futures.await(write);
            return true;
        } catch (StoreException e) {
            if (!Futures.isForLackOfRoom(e)) {
                throw e;
            }
            return false;
        }
    }

    private ByteBuffer read(long at, int length) {
        byte[] bytes = new byte[length];
        if (at >= 0 && at <= image.size() - length) {
            Futures.await(image.read(at, MemorySegment.ofArray(bytes)));
        }
        return ByteBuffer.wrap(bytes);
    }
}
