package io.spirula.rbd.image;

import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.format.RbdCalls;
import io.spirula.rbd.records.Keys;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Omaps;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;

/** The namespaces that a pool lists in {@code rbd_namespace}. Each has a directory of its own, with a state. */
public record Namespaces(ObjectStore store, long poolId) {
    private static final byte[] READY = {0};
    private static final byte[] CLOSED = {1};

    public List<String> list() {
        return List.copyOf(Directories.names(store, registry()).keySet());
    }

    public boolean has(String name) {
        return Omaps.get(store, registry(), Keys.name(name)).isPresent();
    }

    /** Fails with EXISTS if it is listed. The listing comes last, so that a listed namespace takes images. */
    public void create(String name) {
        Limits.checkName("a namespace", name);
        setState(name, READY);
        if (!Futures.awaitUnless(Errno.EXISTS, store.write(registry(), RbdCalls.addNamespace(name)))) {
            throw Errno.EXISTS.because("the namespace '" + name + "' already exists");
        }
        Futures.await(store.flush());
    }

    /** Fails with BUSY while it holds an image, in its trash too, or a group. */
    public void remove(String name) {
        if (!has(name)) {
            throw Errno.NOT_FOUND.because("there is no namespace '" + name + "'");
        }
        var namespace = new Namespace(poolId, name);
        var images = new Images(store, namespace);
        setState(name, CLOSED);
        if (!images.list().isEmpty()
                || !images.trash().list().isEmpty()
                || !Directories.names(store, ObjectNames.groups(namespace)).isEmpty()) {
            setState(name, READY);
            throw Errno.BUSY.because(
                    "the namespace '" + name + "' holds images or groups; remove them, and empty its trash");
        }
        Futures.awaitUnless(Errno.NOT_FOUND, store.write(registry(), RbdCalls.removeNamespace(name)));
        for (var object : List.of(
                ObjectNames.trash(namespace),
                ObjectNames.groups(namespace),
                ObjectNames.children(namespace),
                ObjectNames.directory(namespace))) {
            Futures.awaitUnless(Errno.NOT_FOUND, store.write(object, new Change.Remove()));
        }
        Futures.await(store.flush());
    }

    /** Guards a change to a namespace's directory against the namespace's removal. One that was never listed has no state. */
    List<Change> whileOpen(String name, Change change) {
        var state = name.isEmpty() ? Optional.<byte[]>empty() : Omaps.get(store, directory(name), Keys.DIRECTORY_STATE);
        if (state.filter(found -> !Arrays.equals(found, READY)).isPresent()) {
            throw Errno.NOT_FOUND.because("the namespace '" + name + "' is being removed");
        }
        return state.isEmpty() ? List.of(change) : List.of(new Change.AssertOmap(Keys.DIRECTORY_STATE, READY), change);
    }

    private void setState(String name, byte[] state) {
        Futures.await(store.write(directory(name), RbdCalls.setDirectoryState(state[0])));
    }

    private ObjectId directory(String name) {
        return ObjectNames.directory(new Namespace(poolId, name));
    }

    private ObjectId registry() {
        return ObjectNames.namespaces(poolId);
    }
}
