package io.spirula.e2e.csi;

import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.rados.RadosStore;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.Query;
import io.spirula.rbd.testing.CephLab;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;

/** A store and a pool for one test. */
record TestStore(String address, String pool, Runnable remove) implements AutoCloseable {
    enum Type {
        EMBEDDED,
        CEPH
    }

    static TestStore create(Type type, Path directory) {
        if (type == Type.EMBEDDED) {
            return new TestStore(directory.resolve("store").toString(), "rbd", () -> {});
        }
        RadosStore ceph = CephLab.connect();
        String pool = CephLab.createPool(ceph).name();
        return new TestStore("ceph:" + CephLab.config(), pool, () -> {
            try (ceph) {
                ceph.deletePool(pool);
            }
        });
    }

    /** The objects that belong to some volume or snapshot. */
    List<String> volumeObjects() {
        try (var store = Stores.open(address)) {
            Namespace namespace = store.pool(pool).defaultNamespace();
            var names = new ArrayList<String>();
            store.listObjects(namespace, names::add);
            // Ceph lists a removed object until it has trimmed its snapshots.
            return names.stream()
                    .filter(name -> name.matches("rbd_\\w+\\..*|csi\\.(volume|snap)\\..*"))
                    .filter(name -> Futures.awaitFound(store.read(namespace.object(name), new Query.Size()))
                            .isPresent())
                    .toList();
        }
    }

    @Override
    public void close() {
        remove.run();
    }
}
