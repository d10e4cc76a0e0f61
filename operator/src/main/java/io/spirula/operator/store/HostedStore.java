package io.spirula.operator.store;

import io.spirula.rbd.connect.StoreAddress;
import io.spirula.rbd.connect.StoreHost;
import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.StoreException;
import java.net.InetSocketAddress;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;

/** Serves the embedded store on its home node. It refuses a directory that holds another store than the recorded one. */
public final class HostedStore implements AutoCloseable {
    private final StoreLocation home;
    private final Path directory;
    private final InetSocketAddress address;
    private final Path tlsDirectory;
    private @Nullable StoreHost host;

    public HostedStore(StoreLocation home, Path directory, InetSocketAddress address, Path tlsDirectory) {
        this.home = home;
        this.directory = directory;
        this.address = address;
        this.tlsDirectory = tlsDirectory;
    }

    /** Opens the store and starts to serve it, unless that is done. */
    public synchronized StoreHost serve() {
        if (host == null) {
            try (var store = open()) {
                if (!home.id().isEmpty() && !store.id().equals(home.id())) {
                    throw Errno.INVALID.because("%s holds store %s, but this cluster's volumes are in store %s"
                            .formatted(directory, store.id(), home.id()));
                }
                host = Stores.serve(directory, false, address, tlsDirectory);
            }
        }
        return host;
    }

    private ObjectStore open() {
        var place = new StoreAddress.Directory(directory);
        try {
            return home.mayCreate() ? Stores.open(place) : Stores.openExisting(place);
        } catch (StoreException e) {
            if (e.errno() != Errno.NOT_FOUND) {
                throw e;
            }
            throw e.about("the embedded store %sis missing on node %s, and Spirula will not start an empty one"
                    .formatted(home.id().isEmpty() ? "" : home.id() + " ", home.node()));
        }
    }

    @Override
    public synchronized void close() {
        if (host != null) {
            host.close();
        }
    }
}
