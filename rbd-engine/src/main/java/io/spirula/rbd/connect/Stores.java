package io.spirula.rbd.connect;

import io.spirula.rbd.rados.CephSettings;
import io.spirula.rbd.rados.RadosStore;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import java.nio.file.Path;

/** Opens sessions on stores of every kind. */
public final class Stores {
    private Stores() {}

    public static ObjectStore open(String address) {
        return open(StoreAddress.parse(address));
    }

    /** A directory that is missing or empty becomes a new store. */
    public static ObjectStore open(StoreAddress address) {
        return open(address, true);
    }

    /** A directory that holds no store fails with NOT_FOUND, and stays as it is. */
    public static ObjectStore openExisting(StoreAddress address) {
        return open(address, false);
    }

    private static ObjectStore open(StoreAddress address, boolean mayCreate) {
        return switch (address) {
            case StoreAddress.Directory(Path path) -> openDirectory(path, mayCreate);
            case StoreAddress.Ceph ceph -> RadosStore.connect(CephSettings.ofFile(ceph.configFile()));
            case StoreAddress.Server server -> throw Errno.UNSUPPORTED.because("cannot reach " + server);
        };
    }

    private static ObjectStore openDirectory(Path directory, boolean mayCreate) {
        try (Ownership ownership = Ownership.take(directory, mayCreate)) {
            return ownership.newSession();
        }
    }
}
