package io.spirula.rbd.image;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.format.GroupCalls;
import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.image.internal.admin.ImageCreation;
import io.spirula.rbd.image.internal.header.Directories;
import io.spirula.rbd.image.internal.header.ImageLimits;
import io.spirula.rbd.records.Keys;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Omaps;
import java.util.Optional;
import java.util.SortedMap;

/** The groups of one namespace, by name. */
public record Groups(ObjectStore store, Namespace namespace) {
    /** Each name with its id. */
    public SortedMap<String, String> list() {
        return Directories.names(store, directory());
    }

    public Group get(String name) {
        return Omaps.get(store, directory(), Keys.name(name))
                .map(id -> new Group(store, namespace, new Decoder(id).string()))
                .orElseThrow(() -> Errno.NOT_FOUND.because("there is no group named '" + name + "'"));
    }

    public Optional<String> nameOf(String id) {
        return Omaps.get(store, directory(), Keys.id(id)).map(name -> new Decoder(name).string());
    }

    public Group create(String name) {
        ImageLimits.checkName("a group", name);
        var group = new Group(store, namespace, ImageCreation.newId());
        claim(name, GroupCalls.addToDirectory(name, group.id()));
        group.change(new Change.Create(false));
        return group;
    }

    public void rename(String from, String to) {
        ImageLimits.checkName("a group", to);
        claim(to, GroupCalls.renameInDirectory(from, to, get(from).id()));
        Futures.await(store.flush());
    }

    /** Removes a group with its snapshots. Its images stay. */
    public void remove(String name) {
        var group = get(name);
        group.snapshots().list().forEach(snapshot -> group.snapshots().remove(snapshot.name()));
        group.members().keySet().forEach(group::remove);
        Futures.awaitUnless(Errno.NOT_FOUND, store.write(group.object(), new Change.Remove()));
        Futures.await(store.write(directory(), GroupCalls.removeFromDirectory(name, group.id())));
        Futures.await(store.flush());
    }

    private void claim(String name, Change change) {
        if (!Futures.awaitUnless(Errno.EXISTS, store.write(directory(), change))) {
            throw Errno.EXISTS.because("a group named '" + name + "' already exists");
        }
    }

    private ObjectId directory() {
        return ObjectNames.groups(namespace);
    }
}
