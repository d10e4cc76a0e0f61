package io.spirula.rbd.image;

import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.format.RbdCalls;
import io.spirula.rbd.image.internal.header.Directories;
import io.spirula.rbd.image.internal.header.ImageLimits;
import io.spirula.rbd.image.internal.header.NamespaceState;
import io.spirula.rbd.records.Keys;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Omaps;
import java.util.List;

/** The namespaces that a pool lists in {@code rbd_namespace}. Each has a directory of its own, with a state. */
public record Namespaces(ObjectStore store, long poolId) {

    public List<String> list() {
        return List.copyOf(Directories.names(store, registry()).keySet());
    }

    public boolean has(String name) {
        return Omaps.get(store, registry(), Keys.name(name)).isPresent();
    }

    /** Fails with EXISTS if it is listed. The listing comes last, so that a listed namespace takes images. */
    public void create(String name) {
        ImageLimits.checkName("a namespace", name);
        NamespaceState.set(store, new Namespace(poolId, name), NamespaceState.READY);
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
        NamespaceState.set(store, namespace, NamespaceState.CLOSED);
        if (!images.list().isEmpty()
                || !images.trash().list().isEmpty()
                || !Directories.names(store, ObjectNames.groups(namespace)).isEmpty()) {
            NamespaceState.set(store, namespace, NamespaceState.READY);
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

    private ObjectId registry() {
        return ObjectNames.namespaces(poolId);
    }
}
