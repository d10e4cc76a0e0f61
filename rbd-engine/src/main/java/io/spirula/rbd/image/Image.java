package io.spirula.rbd.image;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.Maintenance;
import io.spirula.rbd.format.RbdCalls;
import io.spirula.rbd.image.internal.admin.Lineage;
import io.spirula.rbd.image.internal.admin.OpenImage;
import io.spirula.rbd.image.internal.data.ParentImage;
import io.spirula.rbd.image.internal.header.Headers;
import io.spirula.rbd.image.internal.header.ImageLimits;
import io.spirula.rbd.image.internal.io.Io;
import io.spirula.rbd.image.internal.io.IoStack;
import io.spirula.rbd.internal.Clocks;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.SnapshotNamespace;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.StoreException;
import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.DoubleConsumer;
import java.util.function.Supplier;

/**
 * An open image or snapshot. It is safe to share between threads.
 *
 * <p>As on a disk, I/Os that are in flight together apply in any order. Maintenance is done by the client that holds the
 * exclusive lock: this one, or another that is asked to.
 */
public final class Image implements AutoCloseable {
    /** The most bytes in one read or write. */
    public static final int MAX_IO_BYTES = IoStack.MAX_IO_BYTES;

    private final OpenImage open;

    private Image(OpenImage open) {
        this.open = open;
    }

    /** Opens an image, in the trash or not. For EXCLUSIVE it fails with BUSY if a live holder keeps the lock, and with READ_ONLY on a mirror's copy. */
    public static Image open(ObjectStore store, ImageRef ref, Access access) {
        if (access == Access.EXCLUSIVE && !Headers.isPrimary(store, describe(store, ref))) {
            throw Headers.notPrimary(ref);
        }
        return new Image(OpenImage.head(store, ref, access.lockMode(), Clocks.SYSTEM));
    }

    public static Image openSnapshot(ObjectStore store, SnapshotRef snapshot) {
        return new Image(OpenImage.snapshot(store, snapshot, Clocks.SYSTEM));
    }

    /** Opens a snapshot or the head. */
    public static Image openToRead(ObjectStore store, ImageRef ref, long snapshotId) {
        return snapshotId == ObjectStore.HEAD
                ? open(store, ref, Access.READ_ONLY)
                : openSnapshot(store, new SnapshotRef(ref, snapshotId));
    }

    /** Reads a header, whatever its features, without opening the image. */
    public static ImageHeader describe(ObjectStore store, ImageRef ref) {
        return ImageHeader.read(store, ref);
    }

    public CompletableFuture<Void> read(long offset, MemorySegment into) {
        return open.submit(new Io.Read(offset, into));
    }

    public CompletableFuture<Void> write(long offset, MemorySegment data) {
        return open.submit(new Io.Write(offset, data, false));
    }

    /**
     * Repeats a write that was refused for lack of room, past the quota and into a full store's reserve. It is for the
     * few writes without which a filesystem cannot free space, and holds up all other I/O. At most 256 MiB pass this way
     * between two ordinary writes that succeed, since Ceph sets no limit of its own.
     */
    public CompletableFuture<Void> writeUsingReserve(long offset, MemorySegment data) {
        return open.submit(new Io.Write(offset, data, true));
    }

    /** Frees a range, which then reads as zeros to the byte. */
    public CompletableFuture<Void> discard(long offset, long length) {
        return open.submit(new Io.Discard(offset, length));
    }

    /** The same as a discard, since images are thin. */
    public CompletableFuture<Void> writeZeroes(long offset, long length) {
        return discard(offset, length);
    }

    /** Completes when every change that completed before the call would survive a power cut. */
    public CompletableFuture<Void> flush() {
        return open.submit(new Io.Flush());
    }

    /** Starts a user's I/O when the image's QoS limits allow it. Maintenance and mirroring do not come this way. */
    public CompletableFuture<Void> withinLimits(boolean read, long bytes, Supplier<CompletableFuture<Void>> io) {
        return open.throttle().pass(read, bytes, io);
    }

    public long size() {
        return open.view().size();
    }

    /** The header as last read. */
    public ImageHeader header() {
        return open.view().header();
    }

    public void refresh() {
        open.state().refresh();
    }

    public ImageMetadata metadata() {
        return new ImageMetadata(open.store(), open.ref());
    }

    /** Grows or shrinks the image. Shrinking drops the data past the new end. */
    public void resize(long size) {
        ImageLimits.checkSize(size, header().layout(), header().has(Feature.OBJECT_MAP));
        open.perform(new Maintenance.Resize(size, true));
    }

    /** Fails with INVALID, and drops nothing, if the image is by now larger than that. */
    public void grow(long size) {
        ImageLimits.checkSize(size, header().layout(), header().has(Feature.OBJECT_MAP));
        open.perform(new Maintenance.Resize(size, false));
    }

    /** Gives a clone its own copy of all that it inherits, and lets go of the parent. INVALID if it has none. */
    public void flatten() {
        open.perform(new Maintenance.Flatten());
    }

    /** The snapshot holds every write that completed before the call, and none that begins after it returns. */
    public Snapshot createSnapshot(String name) {
        ImageLimits.checkName("a snapshot", name);
        open.perform(new Maintenance.CreateSnapshot(name, SnapshotNamespace.USER));
        return named(name);
    }

    /** With a freeze it also holds what the image's users had cached. If that fails, no snapshot is left. */
    public Snapshot createSnapshot(String name, Freeze freeze) {
        if (freeze == Freeze.NO) {
            return createSnapshot(name);
        }
        var taken = new ArrayList<Snapshot>();
        try {
            Quiesce.during(List.of(this), freeze, () -> taken.add(createSnapshot(name)));
            return taken.getFirst();
        } catch (StoreException e) {
            taken.forEach(this::remove);
            throw e;
        }
    }

    /** A snapshot with clones loses its name now, and goes with the last of them. */
    public void removeSnapshot(String name) {
        refresh();
        var header = header();
        open.releaseFormerParent(header);
        var halfRemoved = header.snapshots().stream()
                .filter(snapshot -> snapshot.isBeingRemoved()
                        && snapshot.namespace().nameBeforeTrash().equals(Optional.of(name)))
                .toList();
        halfRemoved.forEach(this::remove);
        if (halfRemoved.isEmpty() || header.snapshot(name).isPresent()) {
            remove(named(name));
        }
    }

    /** Removes the user's snapshots. Without force it leaves the protected ones, and gives their names. */
    public List<String> purgeSnapshots(boolean force) {
        return open.purgeSnapshots(force);
    }

    /** Removes a snapshot of any namespace. */
    public void remove(Snapshot snapshot) {
        open.remove(snapshot);
    }

    public void renameSnapshot(String from, String to) {
        refresh();
        perform(new Maintenance.RenameSnapshot(named(from).id(), from, to));
    }

    /** Makes the head equal to a snapshot. Fails with BUSY while another client keeps the lock. Repeating it finishes it. */
    public void rollBack(String snapshot) {
        perform(new Maintenance.Rollback(snapshot, SnapshotNamespace.USER));
    }

    /** Fails with OUT_OF_RANGE if the image has more snapshots than that. */
    public void limitSnapshots(OptionalLong most) {
        if (!Futures.awaitUnless(
                Errno.OUT_OF_RANGE,
                Headers.change(open.store(), open.ref(), RbdCalls.setSnapshotLimit(most.orElse(-1))))) {
            throw Errno.OUT_OF_RANGE.because(open.ref() + " has more snapshots than that; remove some first");
        }
        Futures.await(open.store().flush());
    }

    /** New object maps are flagged as invalid until they are rebuilt. */
    public void setFeatures(Set<Feature> features, boolean wanted) {
        perform(new Maintenance.SetFeatures(Feature.bits(features), wanted));
    }

    /** Frees the blocks of this size that hold only zeros, while I/O goes on. */
    public void sparsify(long blockBytes) {
        ImageLimits.checkSparseSize(blockBytes, header().layout().objectSize());
        perform(new Maintenance.Sparsify(blockBytes));
    }

    /** Rebuilds the map of a snapshot or of the head, while I/O goes on. */
    public void rebuildObjectMap(long snapshotId) {
        perform(new Maintenance.RebuildMap(snapshotId));
    }

    /** The listener gets the part that is done, from 0 to 1, of long maintenance that this client does itself. */
    public void reportProgressTo(DoubleConsumer listener) {
        open.reportProgressTo(listener);
    }

    /** The hook freezes whatever uses the image, when a snapshot asks for that, and gives what thaws it. */
    public void onFreeze(Supplier<Runnable> hook) {
        open.pause().onFreeze(hook);
    }

    /** Keeps a snapshot from being removed, as clones of format 1 need. */
    public void protect(String name) {
        perform(new Maintenance.Protect(name, true));
    }

    /** Fails with BUSY while the snapshot has clones of format 1. */
    public void unprotect(String name) {
        perform(new Maintenance.Protect(name, false));
    }

    public List<ImageRef> children(long snapshotId) {
        refresh();
        return header().snapshot(snapshotId)
                .map(snapshot -> new Lineage(open.store()).children(open.ref(), snapshot))
                .orElseThrow(
                        () -> Errno.NOT_FOUND.because(new SnapshotRef(open.ref(), snapshotId) + " does not exist"));
    }

    /** The count of ancestors, those in the trash included. */
    public int depth() {
        refresh();
        return new Lineage(open.store()).depth(open.view().parent().map(ParentImage::link));
    }

    /** True only if the store shows that the image inherits nothing and has no data object. */
    public boolean isBlank() {
        refresh();
        var view = open.view();
        return view.parent().isEmpty()
                && !view.reader().hasObject(view.header().layout().objectCount(view.size()));
    }

    /** Waits for I/O in flight and makes it durable. The image is closed even if that fails. */
    @Override
    public void close() {
        open.close();
    }

    void perform(Maintenance work) {
        open.perform(work);
    }

    OpenImage internals() {
        return open;
    }

    private Snapshot named(String name) {
        return header().snapshot(name)
                .orElseThrow(() -> Errno.NOT_FOUND.because(open.ref() + " has no snapshot '" + name + "'"));
    }
}
