package io.spirula.rbd.local.internal.objects;

import io.spirula.rbd.classes.ObjectClasses;
import io.spirula.rbd.local.internal.index.SortedTable;
import io.spirula.rbd.local.internal.log.Transaction;
import io.spirula.rbd.store.Answers;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.OperationSize;
import io.spirula.rbd.store.Query;
import io.spirula.rbd.store.Session;
import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/** Answers queries from one version of an object. Data is only located here, and copied once the lock is free. */
public final class ObjectReader extends OpenObject {
    private final @Nullable Version version;
    private final List<PendingRead> reads = new ArrayList<>();

    public ObjectReader(Transaction transaction, ObjectId id, Session caller, long snapshot) {
        super(transaction, id, caller);
        version = record.at(snapshot, transaction, pool);
    }

    @Override
    @Nullable
    Version version() {
        return version;
    }

    /** The copies of data that must run before the answers are complete. */
    public List<PendingRead> reads() {
        return reads;
    }

    /** Empty if the object is missing, which is too common in a clone to be thrown. */
    public Optional<Answers> answer(List<Query<?>> queries) {
        OperationSize.ofRead(id, queries);
        if (!exists() && (queries.isEmpty() || !(queries.getFirst() instanceof Query.Verify))) {
            return Optional.empty();
        }
        var values = new ArrayList<Object>(queries.size());
        queries.forEach(query -> values.add(answer(query)));
        return Optional.of(new Answers(queries, values));
    }

    private Object answer(Query<?> query) {
        return switch (query) {
            case Query.Read(long offset, MemorySegment into) -> locate(offset, into);
            case Query.Size _ -> existing().size;
            case Query.Xattrs _ -> existing().xattrs;
            case Query.OmapValues(List<String> keys) -> omapValues(keys);
            case Query.OmapRange range -> omapPage(existing(), range);
            case Query.Changes changes ->
                new VersionDiff(transaction, record, record.at(changes.since(), transaction, pool), existing())
                        .answer(changes);
            case Query.Verify(long afterSnapshot) -> verify(afterSnapshot);
            case Query.Call call -> ObjectClasses.read(this, call);
        };
    }

    private int locate(long offset, MemorySegment into) {
        if (offset < 0) {
            throw Errno.INVALID.because("object " + id + ": a read cannot start at " + offset);
        }

        int count = content().available(offset, into.byteSize());
        if (count > 0) {
            reads.add(content().locate(offset, into.asSlice(0, count)));
        }
        return count;
    }

    private Query.Verified verify(long afterSnapshot) {
        var clone = record.clones().stream()
                .filter(each -> each.snapshots().getFirst() > afterSnapshot)
                .findFirst();
        var check = new BlockCheck(
                transaction, id, clone.map(ObjectRecord.Clone::version).orElseGet(this::existing));
        reads.add(check);
        return check.answer(clone.map(found -> found.snapshots().getFirst()).orElse(ObjectStore.HEAD));
    }

    private Map<String, byte[]> omapValues(List<String> keys) {
        var values = new TreeMap<String, byte[]>();
        keys.forEach(omapKey -> omap(omapKey).ifPresent(value -> values.put(omapKey, value)));
        return values;
    }

    private Query.OmapPage omapPage(Version found, Query.OmapRange range) {
        int limit = Math.clamp(range.limit(), 0, Query.MAX_OMAP_PAGE);
        var entries = found.omap(
                transaction, checked(range.prefix()), SortedTable.after(checked(range.startAfter())), limit + 1);
        boolean more = entries.size() > limit;
        if (more) {
            entries.pollLastEntry();
        }
        return new Query.OmapPage(entries, more);
    }

    @Override
    public void apply(Change change) {
        throw Errno.IO.because("a class method that only reads tried to change object " + id);
    }
}
