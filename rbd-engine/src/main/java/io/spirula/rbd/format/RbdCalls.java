package io.spirula.rbd.format;

import io.spirula.rbd.encoding.Encoder;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.ObjectState;
import io.spirula.rbd.records.ObjectStates;
import io.spirula.rbd.records.ParentLink;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.SnapshotNamespace;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.records.TrashEntry;
import io.spirula.rbd.store.Change;
import java.util.Map;
import java.util.Optional;

/**
 * The calls of the {@code rbd} object class that change something. On an OSD a call does not see the omap changes of an
 * earlier call in the same write, so calls that build on each other need a write each.
 */
public final class RbdCalls {
    private RbdCalls() {}

    public static Change setId(String id) {
        return call("set_id", new Encoder().string(id));
    }

    public static Change addToDirectory(String name, String id) {
        return call("dir_add_image", new Encoder().string(name).string(id));
    }

    public static Change removeFromDirectory(String name, String id) {
        return call("dir_remove_image", new Encoder().string(name).string(id));
    }

    public static Change setDirectoryState(int state) {
        return call("dir_state_set", new Encoder().u8(state));
    }

    public static Change addNamespace(String name) {
        return call("namespace_add", new Encoder().string(name));
    }

    public static Change removeNamespace(String name) {
        return call("namespace_remove", new Encoder().string(name));
    }

    public static Change create(long size, int order, long features, String prefix, long dataPoolId) {
        return call(
                "create",
                new Encoder().u64(size).u8(order).u64(features).string(prefix).u64(dataPoolId));
    }

    public static Change setStriping(long unit, long count) {
        return call("set_stripe_unit_count", new Encoder().u64(unit).u64(count));
    }

    public static Change setSize(long size) {
        return call("set_size", new Encoder().u64(size));
    }

    public static Change raiseFlags(long snapshotId, long flags) {
        return call("set_flags", new Encoder().u64(flags).u64(flags).u64(snapshotId));
    }

    public static Change lowerFlags(long snapshotId, long flags) {
        return call("set_flags", new Encoder().u64(0).u64(flags).u64(snapshotId));
    }

    /** The limit -1 stands for none. */
    public static Change setSnapshotLimit(long limit) {
        return call("snapshot_set_limit", new Encoder().u64(limit));
    }

    public static Change addOperationFeature(long bit) {
        return call("op_features_set", new Encoder().u64(bit).u64(bit));
    }

    public static Change setMetadata(Map<String, String> entries) {
        return call(
                "metadata_set",
                new Encoder()
                        .list(
                                entries.entrySet(),
                                (entry, out) -> out.string(entry.getKey()).string(entry.getValue())));
    }

    public static Change removeMetadata(String key) {
        return call("metadata_remove", new Encoder().string(key));
    }

    public static Change setFeatures(long bits, boolean wanted) {
        return call("set_features", new Encoder().u64(wanted ? bits : 0).u64(bits));
    }

    public static Change renameInDirectory(String from, String to, String id) {
        return call("dir_rename_image", new Encoder().string(from).string(to).string(id));
    }

    public static Change renameSnapshot(long id, String name) {
        return call("snapshot_rename", new Encoder().u64(id).string(name));
    }

    public static Change unlinkPeer(long snapshotId, String peerUuid) {
        return call(
                "mirror_image_snapshot_unlink_peer",
                new Encoder().u64(snapshotId).string(peerUuid));
    }

    public static Change addSnapshot(String name, long id, SnapshotNamespace namespace) {
        return call("snapshot_add", namespace.encode(new Encoder().string(name).u64(id)));
    }

    public static Change trashSnapshot(long id) {
        return call("snapshot_trash_add", new Encoder().u64(id));
    }

    public static Change removeSnapshot(long id) {
        return call("snapshot_remove", new Encoder().u64(id));
    }

    public static Change setProtection(long snapshotId, Snapshot.Protection protection) {
        return call("set_protection_status", new Encoder().u64(snapshotId).u8(protection.code()));
    }

    public static Change attachParent(ParentLink link) {
        return call(
                "parent_attach",
                new Encoder()
                        .envelope(1, 1, link.snapshot().fields())
                        .u64(link.overlap())
                        .bool(false));
    }

    public static Change detachParent() {
        return call("parent_detach", new Encoder());
    }

    public static Change attachChild(long snapshotId, ImageRef child) {
        return childCall("child_attach", snapshotId, child);
    }

    public static Change detachChild(long snapshotId, ImageRef child) {
        return childCall("child_detach", snapshotId, child);
    }

    public static Change addFormat1Child(SnapshotRef parent, String childId) {
        return call("add_child", new Encoder().raw(parent.childrenKey()).string(childId));
    }

    public static Change removeFormat1Child(SnapshotRef parent, String childId) {
        return call("remove_child", new Encoder().raw(parent.childrenKey()).string(childId));
    }

    public static Change addToTrash(String id, TrashEntry entry) {
        return call("trash_add", new Encoder().string(id).raw(entry.toBytes()));
    }

    public static Change removeFromTrash(String id) {
        return call("trash_remove", new Encoder().string(id));
    }

    /** Fails with STALE if the entry is in neither state. */
    public static Change setTrashState(String id, TrashEntry.State from, TrashEntry.State to) {
        return call("trash_state_set", new Encoder().string(id).u8(to.code()).u8(from.code()));
    }

    public static Change resizeMap(long count) {
        return call("object_map_resize", new Encoder().u64(count).u8(ObjectState.ABSENT.code()));
    }

    /** Sets the objects from {@code first} to before {@code end}; if a state is given, only those that are in it. */
    public static Change updateMap(long first, long end, Optional<ObjectState> from, ObjectState to) {
        var input = new Encoder().u64(first).u64(end).u8(to.code()).bool(from.isPresent());
        from.ifPresent(state -> input.u8(state.code()));
        return call("object_map_update", input);
    }

    public static Change markMapClean() {
        return call("object_map_snap_add", new Encoder());
    }

    public static Change mergeRemovedMap(ObjectStates removed) {
        return call("object_map_snap_remove", new Encoder().raw(removed.toBytes()));
    }

    private static Change childCall(String method, long snapshotId, ImageRef child) {
        var input = new Encoder().u64(snapshotId);
        child.encode(input);
        return call(method, input);
    }

    static Change call(String method, Encoder input) {
        return new Change.Call("rbd", method, input.toBytes());
    }
}
