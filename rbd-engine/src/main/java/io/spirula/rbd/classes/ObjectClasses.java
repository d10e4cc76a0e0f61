package io.spirula.rbd.classes;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.records.GroupSnapshot;
import io.spirula.rbd.records.Keys;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Query;
import io.spirula.rbd.store.StoreException;

/** Finds and runs a class method. One that is not known here fails with UNSUPPORTED, as on an OSD. */
public final class ObjectClasses {
    private ObjectClasses() {}

    public static void write(ClassContext object, Change.Call call) {
        String name = call.className() + "." + call.method();
        var in = new Decoder(call.input());
        try {
            run(name, object, in);
        } catch (StoreException e) {
            // An OSD reports input that does not decode as an invalid argument.
            throw e.errno() == Errno.MALFORMED ? Errno.INVALID.because(name + ": " + e.getMessage(), e) : e.about(name);
        }
    }

    public static byte[] read(ClassContext object, Query.Call call) {
        if (call.className().equals("lock") && call.method().equals("get_info")) {
            return new LockMethods(object).info(new Decoder(call.input()));
        }
        throw Errno.UNSUPPORTED.because(call.className() + "." + call.method() + ": no such class method");
    }

    private static void run(String name, ClassContext object, Decoder in) {
        var header = new StoredHeader(object);
        switch (name) {
            case "rbd.create" -> new HeaderMethods(header).create(in);
            case "rbd.set_size" -> new HeaderMethods(header).setSize(in);
            case "rbd.set_stripe_unit_count" -> new HeaderMethods(header).setStriping(in);
            case "rbd.set_features" -> new HeaderMethods(header).setFeatures(in);
            case "rbd.snapshot_set_limit" -> new HeaderMethods(header).setSnapshotLimit(in);
            case "rbd.snapshot_rename" -> new SnapshotMethods(header).rename(in);
            case "rbd.mirror_image_snapshot_unlink_peer" -> new SnapshotMethods(header).unlinkPeer(in);
            case "rbd.dir_rename_image", "rbd.group_dir_rename" -> new DirectoryMethods(object).renameImage(in);
            case "rbd.set_flags" -> new HeaderMethods(header).setFlags(in);
            case "rbd.op_features_set" -> header.setOperationFeatures(in.u64(), in.u64());
            case "rbd.metadata_set" -> new HeaderMethods(header).setMetadata(in);
            case "rbd.metadata_remove" -> new HeaderMethods(header).removeMetadata(in);
            case "rbd.snapshot_add" -> new SnapshotMethods(header).add(in);
            case "rbd.snapshot_remove" -> new SnapshotMethods(header).remove(in);
            case "rbd.snapshot_trash_add" -> new SnapshotMethods(header).trash(in);
            case "rbd.set_protection_status" -> new SnapshotMethods(header).setProtection(in);
            case "rbd.parent_attach" -> new LineageMethods(header).attachParent(in);
            case "rbd.parent_detach" -> new LineageMethods(header).detachParent();
            case "rbd.child_attach" -> new LineageMethods(header).attachChild(in);
            case "rbd.child_detach" -> new LineageMethods(header).detachChild(in);
            case "rbd.set_id" -> new DirectoryMethods(object).setId(in);
            case "rbd.dir_add_image", "rbd.group_dir_add" -> new DirectoryMethods(object).addImage(in);
            case "rbd.dir_remove_image", "rbd.group_dir_remove" -> new DirectoryMethods(object).removeImage(in);
            case "rbd.dir_state_set" -> object.setOmap(Keys.DIRECTORY_STATE, in.raw(1));
            case "rbd.namespace_add" -> new DirectoryMethods(object).addNamespace(in);
            case "rbd.namespace_remove" -> new DirectoryMethods(object).removeNamespace(in);
            case "rbd.add_child" -> new DirectoryMethods(object).addChild(in);
            case "rbd.remove_child" -> new DirectoryMethods(object).removeChild(in);
            case "rbd.trash_add" -> new TrashMethods(object).add(in);
            case "rbd.trash_remove" -> new TrashMethods(object).remove(in);
            case "rbd.trash_state_set" -> new TrashMethods(object).setState(in);
            case "rbd.object_map_resize" -> new ObjectMapMethods(object).resize(in);
            case "rbd.object_map_update" -> new ObjectMapMethods(object).update(in);
            case "rbd.object_map_snap_add" -> new ObjectMapMethods(object).snapshotAdded();
            case "rbd.object_map_snap_remove" -> new ObjectMapMethods(object).snapshotRemoved(in);
            case "rbd.group_image_set" -> new GroupMethods(object).setMember(in);
            case "rbd.group_image_remove" -> new GroupMethods(object).removeMember(in);
            case "rbd.group_snap_set" -> new GroupMethods(object).setSnapshot(in);
            case "rbd.group_snap_remove" -> object.removeOmap(GroupSnapshot.key(in.string()));
            case "rbd.image_group_add" -> new GroupMethods(object).join(in);
            case "rbd.image_group_remove" -> new GroupMethods(object).leave(in);
            case "lock.lock" -> new LockMethods(object).lock(in);
            case "lock.unlock" -> new LockMethods(object).unlock(in);
            case "lock.break_lock" -> new LockMethods(object).breakLock(in);
            case "lock.set_cookie" -> new LockMethods(object).setCookie(in);
            default -> {
                String method = name.substring(name.indexOf('.') + 1);
                if (name.startsWith("journal.")) {
                    new JournalMethods(object).run(method, in);
                } else if (name.startsWith("rbd.mirror_")) {
                    new MirrorMethods(object).run(method, in);
                } else {
                    throw Errno.UNSUPPORTED.because("no such class method");
                }
            }
        }
    }
}
