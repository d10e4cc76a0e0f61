package io.spirula.rbd.rados;

import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Query;
import io.spirula.rbd.store.SnapshotContext;
import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.Collectors;

/** Inheritance on Ceph, which shares no blocks between objects: read the pieces, and call {@code rbd.copyup}. */
final class CopyUp {
    private record Source(ObjectId object, long snapshotId) {}

    private CopyUp() {}

    static CompletableFuture<Void> run(
            ObjectStore store, ObjectId object, SnapshotContext snapshots, List<Change.Piece> pieces) {
        long span = pieces.stream()
                .mapToLong(piece -> piece.offset() + piece.length())
                .max()
                .orElse(0);
        if (span > ObjectStore.MAX_OPERATION_BYTES) {
            throw Errno.TOO_BIG.because(object + " cannot inherit " + span + " bytes at once");
        }
        var data = new byte[(int) span];
        var end = new AtomicLong();
        var reads = new ArrayList<CompletableFuture<Void>>();
        pieces.stream()
                .collect(Collectors.groupingBy(piece -> new Source(piece.source(), piece.snapshotId())))
                .forEach((source, ofSource) -> reads.add(read(store, source, ofSource, data, end)));
        return Futures.all(reads)
                .thenCompose(_ -> store.write(
                        object,
                        snapshots,
                        List.of(new Change.Call("rbd", "copyup", Arrays.copyOf(data, end.intValue())))));
    }

    private static CompletableFuture<Void> read(
            ObjectStore store, Source source, List<Change.Piece> pieces, byte[] data, AtomicLong end) {
        var queries = new ArrayList<Query<?>>();
        for (var piece : pieces) {
            var into = MemorySegment.ofArray(data).asSlice(piece.offset(), piece.length());
            queries.add(new Query.Read(piece.sourceOffset(), into));
        }
        return store.read(source.object(), source.snapshotId(), queries).thenAccept(answers -> {
            for (int i = 0; i < pieces.size(); i++) {
                int length = (Integer) answers.values().get(i);
                if (length > 0) {
                    end.accumulateAndGet(pieces.get(i).offset() + length, Math::max);
                }
            }
        });
    }
}
