package io.spirula.rbd.classes;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.records.GroupMember;
import io.spirula.rbd.records.GroupRef;
import io.spirula.rbd.records.GroupSnapshot;
import io.spirula.rbd.records.Keys;
import io.spirula.rbd.records.OperationFeatures;
import io.spirula.rbd.store.Errno;
import java.util.Optional;

/** A group's header, and the link to it in the header of a member. */
record GroupMethods(ClassContext object) {
    void setMember(Decoder input) {
        var in = input.envelope(1).body();
        object.setOmap(GroupMember.decode(in).key(), in.raw(1));
    }

    void removeMember(Decoder in) {
        object.removeOmap(GroupMember.decode(in).key());
    }

    void setSnapshot(Decoder in) {
        var snapshot = GroupSnapshot.decode(in);
        if (snapshot.name().isEmpty() || snapshot.id().isEmpty()) {
            throw Errno.INVALID.because("a group's snapshot needs a name and an id");
        }
        for (byte[] stored : object.omapWithPrefix(Keys.SNAPSHOT_PREFIX).values()) {
            var other = GroupSnapshot.decode(new Decoder(stored));
            if (other.id().equals(snapshot.id())
                    ? !snapshot.complete()
                    : other.name().equals(snapshot.name())) {
                throw Errno.EXISTS.because("the group already has that snapshot");
            }
        }
        object.setOmap(GroupSnapshot.key(snapshot.id()), snapshot.encode().toBytes());
    }

    void join(Decoder in) {
        var group = GroupRef.decode(in);
        if (current().filter(other -> !other.equals(group)).isPresent()) {
            throw Errno.EXISTS.because("the image is in another group");
        }
        new StoredHeader(object).setOperationFeatures(OperationFeatures.GROUP, OperationFeatures.GROUP);
        object.setOmap(Keys.GROUP, group.encode().toBytes());
    }

    void leave(Decoder in) {
        if (!current()
                .orElseThrow(() -> Errno.NOT_FOUND.because("the image is in no group"))
                .equals(GroupRef.decode(in))) {
            throw Errno.IO.because("the image is in another group");
        }
        new StoredHeader(object).setOperationFeatures(0, OperationFeatures.GROUP);
        object.removeOmap(Keys.GROUP);
    }

    private Optional<GroupRef> current() {
        return object.omap(Keys.GROUP).map(Decoder::new).map(GroupRef::decode);
    }
}
