package io.spirula.cli.flags;

import io.spirula.csi.placement.Clusters;
import io.spirula.rbd.connect.StoreAddress;
import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.store.ObjectStore;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Optional;
import java.util.function.Supplier;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** The flags that say which stores a role may use. None is opened until it is needed. */
public final class ClusterOptions {
    @Mixin
    private StoreOption store = new StoreOption();

    @Option(
            names = "--cluster-config",
            paramLabel = "FILE",
            description = "Ceph clusters by clusterID. Default: ${DEFAULT-VALUE}.")
    private Path configFile = Path.of("/etc/ceph-csi-config/config.json");

    @Option(
            names = "--cluster-secrets",
            paramLabel = "DIR",
            description =
                    "Has CLUSTER.userID and CLUSTER.userKey, for calls with no secret. Default: ${DEFAULT-VALUE}.")
    private Path secretsDirectory = Path.of("/etc/spirula/secrets");

    public Optional<StoreAddress> storeAddress() {
        return store.address();
    }

    /** With the store that the flags name, if any. */
    public Clusters open() {
        return storeAddress()
                .map(address -> open(() -> Stores.open(address)))
                .orElseGet(() -> new Clusters(Optional.empty(), configFile, secretsDirectory));
    }

    /** For a command, which never creates a store. With no store and no cluster named, it takes the usual store. */
    public Clusters openExisting() {
        return storeAddress().isEmpty() && Files.exists(configFile) ? open() : open(store::openExisting);
    }

    public Clusters open(Supplier<ObjectStore> ownStore) {
        return new Clusters(Optional.of(ownStore), configFile, secretsDirectory);
    }
}
