package io.spirula.rbd.image;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.format.GroupCalls;
import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.image.internal.header.Headers;
import io.spirula.rbd.image.internal.header.ImageLimits;
import io.spirula.rbd.image.internal.lock.HeaderWatch;
import io.spirula.rbd.records.GroupMember;
import io.spirula.rbd.records.GroupRef;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.Keys;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Omaps;
import java.util.LinkedHashMap;
import java.util.Optional;
import java.util.SequencedMap;

/** Images that are snapshotted together. The group lists an image before the image names the group, and until after. */
public record Group(ObjectStore store, Namespace namespace, String id) {
    /** Each member, and whether it has finished joining. */
    public SequencedMap<ImageRef, Boolean> members() {
        var members = new LinkedHashMap<ImageRef, Boolean>();
        Omaps.list(store, object(), GroupMember.KEY_PREFIX)
                .forEach((key, state) ->
                        members.put(GroupMember.ofKey(key).in(namespace.name()), new Decoder(state).u8() == 0));
        return members;
    }

    public void add(ImageRef image) {
        if (!image.namespace().name().equals(namespace.name())) {
            throw Errno.INVALID.because(image + " is in another namespace than the group");
        }
        var present = members();
        if (present.size() >= ImageLimits.MAX_GROUP_MEMBERS && !present.containsKey(image)) {
            throw Errno.TOO_BIG.because("a group has at most " + ImageLimits.MAX_GROUP_MEMBERS + " images");
        }
        var member = GroupMember.of(image);
        change(GroupCalls.setMember(member, false));
        if (!Futures.awaitUnless(Errno.EXISTS, Headers.change(store, image, GroupCalls.join(ref())))) {
            change(GroupCalls.removeMember(member));
            throw Errno.EXISTS.because(image + " is in another group; take it out first");
        }
        new HeaderWatch(store, image).announceChange();
        change(GroupCalls.setMember(member, true));
    }

    /** Does nothing if the image is no member. */
    public void remove(ImageRef image) {
        var member = GroupMember.of(image);
        change(GroupCalls.setMember(member, false));
        if (of(store, image).equals(Optional.of(this))) {
            Futures.awaitUnless(Errno.NOT_FOUND, Headers.change(store, image, GroupCalls.leave(ref())));
            new HeaderWatch(store, image).announceChange();
        }
        change(GroupCalls.removeMember(member));
    }

    /** The group that an image is in. */
    public static Optional<Group> of(ObjectStore store, ImageRef image) {
        return Omaps.get(store, ObjectNames.header(image), Keys.GROUP)
                .map(value -> of(store, image, GroupRef.decode(new Decoder(value))));
    }

    public static Group of(ObjectStore store, ImageRef member, GroupRef ref) {
        return new Group(store, new Namespace(ref.poolId(), member.namespace().name()), ref.id());
    }

    public GroupSnapshots snapshots() {
        return new GroupSnapshots(this);
    }

    GroupRef ref() {
        return new GroupRef(namespace.poolId(), id);
    }

    ObjectId object() {
        return ObjectNames.group(namespace, id);
    }

    void change(Change change) {
        Futures.await(store.write(object(), change));
        Futures.await(store.flush());
    }
}
