package io.spirula.rbd.format;

import static io.spirula.rbd.format.RbdCalls.call;

import io.spirula.rbd.encoding.Encoder;
import io.spirula.rbd.records.GroupMember;
import io.spirula.rbd.records.GroupRef;
import io.spirula.rbd.records.GroupSnapshot;
import io.spirula.rbd.store.Change;

/** The calls of the {@code rbd} class on groups. */
public final class GroupCalls {
    private GroupCalls() {}

    public static Change addToDirectory(String name, String id) {
        return call("group_dir_add", new Encoder().string(name).string(id));
    }

    public static Change renameInDirectory(String from, String to, String id) {
        return call("group_dir_rename", new Encoder().string(from).string(to).string(id));
    }

    public static Change removeFromDirectory(String name, String id) {
        return call("group_dir_remove", new Encoder().string(name).string(id));
    }

    public static Change setMember(GroupMember member, boolean attached) {
        return call(
                "group_image_set", new Encoder().envelope(1, 1, member.encode().bool(!attached)));
    }

    public static Change removeMember(GroupMember member) {
        return call("group_image_remove", member.encode());
    }

    public static Change setSnapshot(GroupSnapshot snapshot) {
        return call("group_snap_set", snapshot.encode());
    }

    public static Change removeSnapshot(String id) {
        return call("group_snap_remove", new Encoder().string(id));
    }

    /** For an image's header. */
    public static Change join(GroupRef group) {
        return call("image_group_add", group.encode());
    }

    /** For an image's header. */
    public static Change leave(GroupRef group) {
        return call("image_group_remove", group.encode());
    }
}
