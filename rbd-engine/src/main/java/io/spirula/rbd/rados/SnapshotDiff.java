package io.spirula.rbd.rados;

import static java.util.concurrent.CompletableFuture.completedFuture;

import io.spirula.rbd.store.Delta;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.Query;
import java.lang.foreign.MemorySegment;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;

/**
 * Compares two states of an object. The C API tells neither an object's holes nor the overlap of its clones. So all up
 * to its end counts as allocated, and where two states have different versions their bytes are read and compared.
 */
record SnapshotDiff(RadosStore store, ObjectId object, long snapshotId, Query.Changes query) {
    private static final int BLOCK_BYTES = 4096;
    private static final int CHUNK_BYTES = 1 << 20;

    private record Stat(long size, long version) {}

    CompletableFuture<Delta> run() {
        return stat(snapshotId).thenCompose(now -> former().thenCompose(then -> compare(now, then)));
    }

    private CompletableFuture<Optional<Stat>> former() {
        return query.since() == Query.Changes.NOTHING
                ? completedFuture(Optional.empty())
                : Futures.found(stat(query.since()));
    }

    private CompletableFuture<Delta> compare(Stat now, Optional<Stat> then) {
        long formerSize = then.map(Stat::size).orElse(0L);
        var delta = new Delta.Builder(query, now.size, formerSize);
        if (then.equals(Optional.of(now))) {
            return completedFuture(delta.build(true));
        }
        long common = Math.min(now.size, formerSize);
        return compareBytes(query.offset(), Math.min(common, delta.end()), delta)
                .thenApply(_ -> {
                    delta.add(common, delta.end(), true);
                    return delta.build(then.isPresent());
                });
    }

    private CompletableFuture<Void> compareBytes(long start, long end, Delta.Builder delta) {
        if (start >= end) {
            return Futures.done();
        }
        int length = (int) Math.min(end - start, CHUNK_BYTES - start % CHUNK_BYTES);
        return read(snapshotId, start, length)
                .thenAcceptBoth(read(query.since(), start, length), (now, then) -> {
                    for (int from = 0, to; from < length; from = to) {
                        to = (int) Math.min(length, from + BLOCK_BYTES - (start + from) % BLOCK_BYTES);
                        if (!Arrays.equals(now, from, to, then, from, to)) {
                            delta.add(start + from, start + to, true);
                        }
                    }
                })
                .thenCompose(_ -> compareBytes(start + length, end, delta));
    }

    private CompletableFuture<Stat> stat(long state) {
        var size = new Query.Size();
        return store.readWithVersion(object, state, List.of(size))
                .thenApply(result -> new Stat(result.answers().to(size), result.version()));
    }

    private CompletableFuture<byte[]> read(long state, long offset, int length) {
        var bytes = new byte[length];
        return store.read(object, state, List.of(new Query.Read(offset, MemorySegment.ofArray(bytes))))
                .thenApply(_ -> bytes);
    }
}
