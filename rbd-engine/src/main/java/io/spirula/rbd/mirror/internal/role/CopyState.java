package io.spirula.rbd.mirror.internal.role;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.encoding.Encoder;
import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.image.LockedImage;
import io.spirula.rbd.journal.Events;
import io.spirula.rbd.journal.Journal;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.JournalCursor;
import io.spirula.rbd.records.MirrorSnapshot;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.HistoryMark;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Omaps;
import io.spirula.rbd.store.Query;
import java.lang.foreign.MemorySegment;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.SortedMap;
import java.util.TreeMap;

/**
 * How far a copy has got, in an object of its own. The omap has the fields, and the data has the batch of events that is
 * being applied: repeating that batch after a crash gives a state that the primary had. Not thread-safe.
 */
public final class CopyState {
    /** A user snapshot that holds the last consistent state while the head catches up. */
    public static final String SAFE_POINT = ".spirula.safe-point";

    private static final String KEY = "state";

    private final ObjectStore store;
    private final ObjectId object;

    String remoteUuid = "";
    String remoteImageId = "";

    /** The point in the history of the primary's store that covers all that this copy has from it. */
    public Optional<HistoryMark> remoteMark = Optional.empty();

    /** False until the first sync is done. An image with no stored state was a primary, or is rbd-mirror's. */
    public boolean complete = true;

    /** Whether the head holds exactly the journal's entries up to the cursor. False during a sync. */
    public boolean inStep = true;

    /** The primary's snapshot that a journal's sync copies, or empty. */
    public String syncPoint = "";

    /** The primary's snapshot that is being copied now, and the first chunk that is still due. */
    public long stepSnapshot;

    public int stepChunk;

    /** From the primary's snapshot ids to ours. */
    public SortedMap<Long, Long> snapshotIds = new TreeMap<>();

    /**
     * The tag of our own journal under which the cursor and the batch were stored. If there is a newer tag, another
     * daemon has run since, and both are void.
     */
    public long localTag = -1;

    public JournalCursor cursor = JournalCursor.START;
    public Instant pointTime = Instant.EPOCH;

    public CopyState(ObjectStore store, ImageRef image) {
        this.store = store;
        object = ObjectNames.copyState(image);
        Omaps.get(store, object, KEY).ifPresent(value -> {
            var in = new Decoder(value).envelope(1).body();
            remoteUuid = in.string();
            remoteImageId = in.string();
            complete = in.bool();
            inStep = in.bool();
            syncPoint = in.string();
            stepSnapshot = in.u64();
            stepChunk = in.u32();
            snapshotIds = MirrorSnapshot.decodeIds(in);
            localTag = in.u64();
            cursor = JournalCursor.decode(in);
            pointTime = in.time();
            remoteMark =
                    in.hasMore() && in.bool() ? Optional.of(new HistoryMark(in.u64(), in.u64())) : Optional.empty();
        });
    }

    public boolean follows(String uuid, ImageRef primary) {
        return remoteUuid.equals(uuid) && remoteImageId.equals(primary.id());
    }

    /** Forgets what was known of another primary. */
    public void follow(String uuid, ImageRef primary) {
        if (!follows(uuid, primary)) {
            remoteUuid = uuid;
            remoteMark = Optional.empty();
            localTag = -1;
            remoteImageId = primary.id();
            syncPoint = "";
            stepSnapshot = 0;
            snapshotIds.clear();
            cursor = JournalCursor.START;
        }
    }

    public Optional<Instant> point() {
        return Optional.of(pointTime).filter(time -> complete && time.isAfter(Instant.EPOCH));
    }

    public void save() {
        save(List.of());
    }

    public void save(List<byte[]> batch) {
        var out = new Encoder()
                .string(remoteUuid)
                .string(remoteImageId)
                .bool(complete)
                .bool(inStep)
                .string(syncPoint);
        MirrorSnapshot.encodeIds(snapshotIds, out.u64(stepSnapshot).u32(stepChunk));
        cursor.encode(out.u64(localTag)).time(pointTime).bool(remoteMark.isPresent());
        remoteMark.ifPresent(mark -> out.u64(mark.incarnation()).u64(mark.position()));
        byte[] fields = new Encoder().envelope(1, 1, out).toBytes();
        var events = batch.isEmpty()
                ? new Change.Truncate(0)
                : new Change.WriteFull(MemorySegment.ofArray(new Encoder()
                        .list(batch, (event, each) -> each.blob(event))
                        .toBytes()));
        Futures.await(store.write(object, new Change.SetOmap(Map.of(KEY, fields)), events));
    }

    /** Applies the stored batch, of which any part may have been applied before. */
    public void finishBatch(LockedImage copy) {
        long size = Futures.awaitFound(store.read(object, new Query.Size())).orElse(0L);
        if (size > 0) {
            var bytes = new byte[Math.toIntExact(size)];
            Futures.await(store.read(object, new Query.Read(0, MemorySegment.ofArray(bytes))));
            boolean current = localTag == new Journal(store, copy.ref()).read().nextTag() - 1;
            copy.turn(() -> {
                copy.replay(current ? new Decoder(bytes).list(in -> Events.decode(in.blob())) : List.of());
                save();
            });
        }
    }

    void remove() {
        Futures.awaitUnless(Errno.NOT_FOUND, store.write(object, new Change.Remove()));
    }
}
