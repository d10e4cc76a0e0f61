package io.spirula.rbd.connect;

import io.spirula.rbd.rados.CephSettings;
import io.spirula.rbd.rados.RadosStore;
import io.spirula.rbd.remote.RemoteStore;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import java.net.InetSocketAddress;
import java.nio.file.Path;

/** Opens sessions on stores of every kind. */
public final class Stores {
    /** The variable that names the directory with a client's ca.crt, tls.crt and tls.key. */
    private static final String TLS_DIRECTORY = "SPIRULA_TLS_DIR";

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

    /** Connects with the ca.crt, tls.crt and tls.key of a directory, which are read anew for each connection */
    public static ObjectStore connect(StoreAddress.Server server, Path tlsDirectory) {
        return RemoteStore.overTls(server.host(), server.port(), tlsDirectory, server.toString());
    }

    /**
     * Owns a directory, and serves it on TCP with mutual TLS as well as on its socket. Fails with BUSY if another
     * process owns it.
     *
     * @param mayCreate whether a missing or empty directory becomes a new store; if not, that fails with NOT_FOUND
     */
    public static StoreHost serve(Path directory, boolean mayCreate, InetSocketAddress address, Path tlsDirectory) {
        Ownership ownership = Ownership.take(directory, mayCreate);
        try {
            return new StoreHost(ownership, ownership.server().listen(address, tlsDirectory));
        } catch (RuntimeException e) {
            ownership.close();
            throw e;
        }
    }

    private static ObjectStore open(StoreAddress address, boolean mayCreate) {
        return switch (address) {
            case StoreAddress.Directory(Path path) -> DirectoryClient.open(path, mayCreate);
            case StoreAddress.Ceph ceph -> RadosStore.connect(CephSettings.ofFile(ceph.configFile()));
            case StoreAddress.Server server -> connect(server, tlsDirectory(server));
        };
    }

    /** The directory that the environment names for a server's TLS files. */
    public static Path tlsDirectory(StoreAddress server) {
        String directory = System.getenv().getOrDefault(TLS_DIRECTORY, "");
        if (directory.isEmpty()) {
            throw Errno.INVALID.because(server + " needs mutual TLS: set " + TLS_DIRECTORY
                    + " to a directory with ca.crt, tls.crt and tls.key");
        }
        return Path.of(directory);
    }
}
