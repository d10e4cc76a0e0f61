package io.spirula.cli.roles;

import io.spirula.operator.store.HostedStore;
import io.spirula.operator.store.StoreLocation;
import io.spirula.rbd.connect.StoreAddress;
import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.store.Errno;
import java.net.InetSocketAddress;
import java.nio.file.Path;
import java.util.Optional;
import picocli.CommandLine.Option;

/** The flags that make one node host the embedded store, which the other nodes reach at {@code --store}. */
final class StoreNodeOptions {
    @Option(
            names = "--home-record",
            paramLabel = "DIR",
            description = "The operator's record of the embedded store's home, mounted.")
    private Optional<Path> record = Optional.empty();

    @Option(
            names = "--home-dir",
            paramLabel = "DIR",
            description = "Where the home node keeps the store. Default: ${DEFAULT-VALUE}.")
    private Path directory = Path.of("/var/lib/spirula/store");

    /** Present if this node is the home. */
    Optional<HostedStore> on(String node, Optional<StoreAddress> address) {
        return record.map(StoreLocation::read)
                .filter(home -> home.node().equals(node))
                .map(home -> {
                    if (!(address.orElse(null) instanceof StoreAddress.Server server)) {
                        throw Errno.INVALID.because("--home-record needs --store grpcs://HOST:PORT");
                    }
                    return new HostedStore(
                            home, directory, new InetSocketAddress(server.port()), Stores.tlsDirectory(server));
                });
    }
}
