package io.spirula.cli.flags;

import io.spirula.rbd.connect.StoreAddress;
import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.store.ObjectStore;
import java.util.Optional;
import picocli.CommandLine.Option;

/** The flag that names a store. */
public final class StoreOption {
    @Option(
            names = "--store",
            paramLabel = "STORE",
            description = "A directory, ceph:, ceph:PATH/ceph.conf or grpcs://HOST:PORT. Overrides $$SPIRULA_STORE.")
    private Optional<String> text = Optional.empty();

    /** The store that is named, or the usual one. It is never created. */
    public ObjectStore openExisting() {
        return Stores.openExisting(address().orElseGet(StoreAddress::byDefault));
    }

    public Optional<StoreAddress> address() {
        return text.or(() -> Optional.ofNullable(System.getenv("SPIRULA_STORE")).filter(value -> !value.isEmpty()))
                .map(StoreAddress::parse);
    }
}
