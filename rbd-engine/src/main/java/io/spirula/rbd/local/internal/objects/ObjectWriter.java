package io.spirula.rbd.local.internal.objects;

import io.spirula.rbd.classes.ObjectClasses;
import io.spirula.rbd.local.internal.disk.DataBlocks;
import io.spirula.rbd.local.internal.index.IndexKeys;
import io.spirula.rbd.local.internal.log.NewBlock;
import io.spirula.rbd.local.internal.log.Transaction;
import io.spirula.rbd.local.internal.space.WritePriority;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.OperationSize;
import io.spirula.rbd.store.Session;
import io.spirula.rbd.store.SnapshotContext;
import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Applies the changes of one write to an object's head. */
public final class ObjectWriter extends OpenObject {
    /** Ceph's default {@code osd_max_object_size}. */
    private static final long MAX_OBJECT_BYTES = 128 << 20;

    private final SnapshotContext snapshots;
    private boolean changed;
    private boolean removed;

    public ObjectWriter(Transaction transaction, ObjectId id, Session caller, SnapshotContext snapshots) {
        super(transaction, id, caller);
        this.snapshots = snapshots;
    }

    /**
     * A write's priority on a full disk or pool. Class calls, omaps and xattrs count as metadata, since deleting an
     * image needs them.
     */
    public static WritePriority priorityOf(List<Change> changes) {
        if (Change.UseReserve.isIn(changes)) {
            return changes.stream().anyMatch(ObjectWriter::carriesData)
                    ? WritePriority.ESSENTIAL
                    : WritePriority.METADATA;
        }
        for (Change change : changes) {
            if (change instanceof Change.Write
                    || change instanceof Change.WriteFull
                    || change instanceof Change.Inherit
                    || (change instanceof Change.Call call
                            && call.className().equals("journal")
                            && call.method().equals("append"))
                    || (change instanceof Change.Create create && create.exclusive())) {
                return WritePriority.DATA;
            }
        }
        return WritePriority.METADATA;
    }

    /** A journal's entry for a discard or for maintenance is far smaller than a block. */
    private static boolean carriesData(Change change) {
        return change instanceof Change.Write
                || change instanceof Change.WriteFull
                || (change instanceof Change.Call call && call.input().length > DataBlocks.BYTES);
    }

    /** True if one of the changes removed the object. */
    public boolean applyAll(List<Change> changes) {
        check(changes);
        boolean existed = exists();
        changes.forEach(this::apply);
        if (changed) {
            record.save(transaction, key);
            pool.charge(transaction, Boolean.compare(exists(), existed), priorityOf(changes));
        }
        return removed;
    }

    @Override
    @Nullable
    Version version() {
        return record.head;
    }

    @Override
    public void apply(Change change) {
        switch (change) {
            case Change.Create(boolean exclusive) -> create(exclusive);
            case Change.AssertExists _ -> existing();
            case Change.AssertOmap(String omapKey, byte[] value) -> assertOmap(omapKey, value);
            case Change.Write(long offset, MemorySegment data) -> {
                checkRange(offset, data.byteSize());
                changeData().write(offset, data);
            }
            case Change.WriteFull(MemorySegment data) -> {
                changeData().truncate(0);
                content().write(0, data);
            }
            case Change.Zero(long offset, long length) -> zero(offset, length);
            case Change.Truncate(long size) -> truncate(size);
            case Change.Remove _ -> remove();
            case Change.UseReserve _ -> {}
            case Change.SetXattr(String name, byte[] value) -> change().xattrs.put(name, value.clone());
            case Change.RemoveXattr(String name) -> changeExisting().xattrs.remove(name);
            case Change.SetOmap(Map<String, byte[]> entries) -> setOmap(entries);
            case Change.RemoveOmap(List<String> keys) -> {
                String base = IndexKeys.omap(changeExisting().body);
                keys.forEach(omapKey -> transaction.delete(base + checked(omapKey)));
            }
            case Change.Mend(long offset, MemorySegment block) -> mend(offset, block);
            case Change.Call call -> ObjectClasses.write(this, call);
            case Change.Inherit(List<Change.Piece> pieces) -> inherit(pieces);
        }
    }

    /** The head, ready to be changed: snapshots have their clone, and the object exists. */
    private Version change() {
        if (!changed) {
            record.preserve(transaction, key, pool, snapshots);
            changed = true;
        }
        if (record.head == null) {
            record.head = Version.create(transaction);
        }
        return record.head;
    }

    private Version changeExisting() {
        existing();
        return change();
    }

    private ObjectData changeData() {
        return new ObjectData(transaction, id, change());
    }

    private void create(boolean exclusive) {
        if (exclusive && exists()) {
            throw Errno.EXISTS.because("object " + id + " already exists");
        }
        change();
    }

    private void assertOmap(String omapKey, byte[] value) {
        existing();
        if (!Arrays.equals(omap(omapKey).orElse(new byte[0]), value)) {
            throw Errno.GUARD_FAILED.because("object " + id + ": an omap key does not have the expected value");
        }
    }

    private void zero(long offset, long length) {
        checkRange(offset, length);
        if (!exists() || offset >= size()) {
            return;
        }
        if (offset + length >= size()) {
            changeData().truncate(offset);
        } else {
            changeData().zero(offset, length);
        }
    }

    private void truncate(long size) {
        if (exists()) {
            checkRange(size, 0);
            changeData().truncate(size);
        }
    }

    private void remove() {
        changeExisting().drop(transaction, null);
        record.head = null;
        removed = true;
    }

    private void setOmap(Map<String, byte[]> entries) {
        Version head = change();
        head.mayHaveOmap = true;
        entries.forEach(
                (omapKey, value) -> transaction.put(IndexKeys.omap(head.body) + checked(omapKey), value.clone()));
    }

    private void inherit(List<Change.Piece> pieces) {
        var sources = new ArrayList<ObjectData>();
        for (Change.Piece piece : pieces) {
            checkRange(piece.offset(), piece.length());
            checkRange(piece.sourceOffset(), piece.length());
            sources.add(new ObjectReader(transaction, piece.source(), caller(), piece.snapshotId()).content());
        }
        if (exists()) {
            return;
        }
        ObjectData content = changeData();
        for (int i = 0; i < pieces.size(); i++) {
            Change.Piece piece = pieces.get(i);
            content.inherit(sources.get(i), piece.sourceOffset(), piece.offset(), piece.length());
        }
    }

    /**
     * Replaces a damaged block in every version that has it. The content does not change, so snapshots need no clone.
     */
    private void mend(long offset, MemorySegment data) {
        checkRange(offset, data.byteSize());
        var block = NewBlock.of(data);
        var damaged = Stream.concat(
                        record.clones().stream().map(ObjectRecord.Clone::version), Stream.ofNullable(record.head))
                .map(version -> new ObjectData(transaction, id, version))
                .filter(content -> content.hasLost(offset, block))
                .toList();
        if (damaged.isEmpty()) {
            throw Errno.GUARD_FAILED.because("object " + id + " has not lost these bytes at offset " + offset);
        }
        long address = transaction.addBlock(block);
        damaged.forEach(content -> content.move(offset, address));
    }

    private void checkRange(long offset, long length) {
        if (offset < 0 || length < 0) {
            throw Errno.INVALID.because("object " + id + ": an offset or a length is negative");
        }
        if (offset >= MAX_OBJECT_BYTES || length > MAX_OBJECT_BYTES - offset) {
            throw Errno.TOO_BIG.because("object " + id + " may have at most " + MAX_OBJECT_BYTES + " bytes");
        }
    }

    private void check(List<Change> changes) {
        OperationSize.ofWrite(id, changes);
        int steps = changes.size() - (Change.UseReserve.isIn(changes) ? 1 : 0);
        if (steps > 1 && changes.stream().anyMatch(Change.Inherit.class::isInstance)) {
            throw Errno.INVALID.because("object " + id + ": inheriting must be the only step of its write");
        }
    }
}
