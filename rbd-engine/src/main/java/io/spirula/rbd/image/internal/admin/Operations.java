package io.spirula.rbd.image.internal.admin;

import io.spirula.rbd.format.Maintenance;
import io.spirula.rbd.format.RbdCalls;
import io.spirula.rbd.image.internal.header.Headers;
import io.spirula.rbd.image.internal.header.ImageDirectory;
import io.spirula.rbd.image.internal.header.ImageLimits;
import io.spirula.rbd.image.internal.lock.LockOwner;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import java.util.Map;
import java.util.Optional;
import java.util.function.DoubleConsumer;

/** The store writes of each kind of maintenance. */
public record Operations(LockOwner owner, DoubleConsumer progress) {
    /** Refuses what would fail, before a journal records it. */
    void check(Maintenance work) {
        var header = owner.header();
        switch (work) {
            case Maintenance.Resize(long size, boolean mayShrink) -> {
                ImageLimits.checkSize(size, header.layout(), header.has(Feature.OBJECT_MAP));
                if (size < header.size() && !mayShrink) {
                    throw Errno.INVALID.because(
                            owner.ref() + " has " + header.size() + " bytes, and may not shrink to " + size);
                }
            }
            case Maintenance.CreateSnapshot create -> SnapshotOperations.requireRoomFor(header, create.name());
            case Maintenance.RemoveSnapshot(var name, var namespace) ->
                new SnapshotOperations(owner).removable(name, namespace);
            case Maintenance.RenameSnapshot rename -> {
                ImageLimits.checkName("a snapshot", rename.to());
                if (header.snapshot(rename.to()).isPresent()) {
                    throw Errno.EXISTS.because(owner.ref() + " already has a snapshot '" + rename.to() + "'");
                }
            }
            case Maintenance.Protect protect -> new SnapshotProtection(owner).check(protect);
            case Maintenance.SetMetadata(var key, var value) -> ImageLimits.checkMetadata(key, value.orElse(""));
            case Maintenance.SetFeatures features -> new FeatureChange(owner, features).check();
            case Maintenance.Rename(var name) -> images().requireFree(owner.ref(), name);
            case Maintenance.Rollback(var name, var namespace) -> new SnapshotOperations(owner).named(name, namespace);
            case Maintenance.Flatten _, Maintenance.Sparsify _, Maintenance.RebuildMap _ -> {}
        }
    }

    void apply(Maintenance work) {
        switch (work) {
            case Maintenance.Flatten() -> detachParent();
            case Maintenance.Resize resize -> owner.withFreshAncestors(() -> resize(resize.size()));
            case Maintenance.CreateSnapshot(var name, var namespace) ->
                new SnapshotOperations(owner).create(name, namespace);
            case Maintenance.RemoveSnapshot(var name, var namespace) ->
                new SnapshotOperations(owner).remove(name, namespace);
            case Maintenance.RenameSnapshot rename ->
                owner.changeHeader(RbdCalls.renameSnapshot(rename.id(), rename.to()));
            case Maintenance.Protect protect -> new SnapshotProtection(owner).apply(protect);
            case Maintenance.SetMetadata(var key, var value) ->
                owner.changeHeader(
                        value.isPresent()
                                ? RbdCalls.setMetadata(Map.of(key, value.get()))
                                : RbdCalls.removeMetadata(key));
            case Maintenance.SetFeatures features -> new FeatureChange(owner, features).apply();
            case Maintenance.Rename(var name) -> images().rename(owner.ref(), name);
            case Maintenance.Rollback(var name, var namespace) ->
                new Rollback(this, new SnapshotOperations(owner).named(name, namespace)).run();
            case Maintenance.Sparsify _, Maintenance.RebuildMap _ -> {} // they have no last step
        }
    }

    /** Applies work from a journal, which may have been done before, or on a site with other snapshot ids. */
    void applyAgain(Maintenance work) {
        var header = owner.header();
        switch (work) {
            case Maintenance.Flatten _ -> {} // it changes no byte
            case Maintenance.CreateSnapshot create
            when header.snapshot(create.name()).isPresent() -> {}
            case Maintenance.Protect protect
            when header.snapshot(protect.name()).isEmpty() -> {}
            case Maintenance.RemoveSnapshot remove ->
                header.snapshots().stream()
                        .filter(snapshot -> snapshot.name().equals(remove.name())
                                || (snapshot.isBeingRemoved()
                                        && snapshot.namespace()
                                                .nameBeforeTrash()
                                                .equals(Optional.of(remove.name()))))
                        .forEach(snapshot ->
                                new SnapshotOperations(owner).remove(snapshot.name(), snapshot.namespace()));
            case Maintenance.RenameSnapshot(long _, var from, var to) ->
                header.snapshot(from).ifPresent(found -> apply(new Maintenance.RenameSnapshot(found.id(), from, to)));
            case Maintenance.Resize _,
                    Maintenance.CreateSnapshot _,
                    Maintenance.Protect _,
                    Maintenance.SetMetadata _,
                    Maintenance.SetFeatures _,
                    Maintenance.Rename _,
                    Maintenance.Rollback _,
                    Maintenance.Sparsify _,
                    Maintenance.RebuildMap _ -> apply(work);
        }
    }

    /** The map grows first and shrinks last, so that it always covers the image. */
    private void resize(long size) {
        var view = owner.view();
        var header = view.header();
        if (size == header.size()) {
            return;
        }
        long objects = header.layout().objectCount(size);
        owner.reloadAfter(() -> {
            if (size > header.size()) {
                view.map().resize(objects);
            } else {
                view.writer().trim(size, progress);
            }
            Futures.await(Headers.change(owner.store(), owner.ref(), RbdCalls.setSize(size)));
            if (size < header.size()) {
                view.map().resize(objects);
            }
        });
    }

    /** The last step of a flatten. */
    private void detachParent() {
        var header = owner.header();
        boolean snapshotsNeedIt = !header.has(Feature.DEEP_FLATTEN)
                && header.snapshots().stream()
                        .anyMatch(snapshot -> header.parentOf(snapshot).isPresent());
        header.parent()
                .ifPresent(parent -> owner.changeHeader(
                        snapshotsNeedIt
                                ? new Change[] {RbdCalls.detachParent()}
                                : new Change[] {
                                    RbdCalls.detachParent(), ParentRelease.noteFormerParent(parent.snapshot())
                                }));
    }

    private ImageDirectory images() {
        return new ImageDirectory(owner.store(), owner.ref().namespace());
    }
}
