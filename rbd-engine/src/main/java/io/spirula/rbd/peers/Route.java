package io.spirula.rbd.peers;

import com.google.gson.JsonObject;
import io.spirula.rbd.connect.StoreAddress;
import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.rados.CephSettings;
import io.spirula.rbd.rados.RadosStore;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;

/** A way to another site's store. */
public sealed interface Route {
    /** Opens a session. It never creates a store. */
    ObjectStore connect();

    /** The Ceph user that the peer's record names. */
    String clientName();

    /** The members that a token and a site's settings have for it. They may hold a key. */
    JsonObject toJson();

    /** A store by its address. A {@code grpcs://} one with no TLS directory uses that of the process. */
    record Address(StoreAddress address, Optional<Path> tlsDirectory) implements Route {
        /** Paths become absolute, because a daemon will use them from another directory. */
        public Address {
            if (tlsDirectory.isPresent() && !(address instanceof StoreAddress.Server)) {
                throw Errno.INVALID.because("only a grpcs:// peer takes TLS files");
            }
            tlsDirectory = tlsDirectory.map(Path::toAbsolutePath);
            address = switch (address) {
                case StoreAddress.Directory(Path path) -> new StoreAddress.Directory(path.toAbsolutePath());
                case StoreAddress.Ceph(Path file) when file != null -> new StoreAddress.Ceph(file.toAbsolutePath());
                case StoreAddress.Ceph _, StoreAddress.Server _ -> address;
            };
        }

        @Override
        public ObjectStore connect() {
            return address instanceof StoreAddress.Server server && tlsDirectory.isPresent()
                    ? Stores.connect(server, tlsDirectory.get())
                    : Stores.openExisting(address);
        }

        @Override
        public String clientName() {
            return "client.admin";
        }

        @Override
        public JsonObject toJson() {
            var json = new JsonObject();
            json.addProperty("store", address.toString());
            tlsDirectory.ifPresent(directory -> json.addProperty("tls_dir", directory.toString()));
            return json;
        }
    }

    /** A Ceph cluster, as a user whose name is given without {@code client.}. */
    record CephUser(String monitors, String user, String key) implements Route {
        @Override
        public ObjectStore connect() {
            return RadosStore.connect(new CephSettings(null, user, key, List.of(monitors)));
        }

        @Override
        public String clientName() {
            return "client." + user;
        }

        @Override
        public JsonObject toJson() {
            var json = new JsonObject();
            json.addProperty("key", key);
            json.addProperty("mon_host", monitors);
            return json;
        }

        @Override
        public String toString() {
            return "Ceph at " + monitors + " as " + clientName();
        }
    }
}
