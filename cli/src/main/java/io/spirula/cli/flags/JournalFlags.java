package io.spirula.cli.flags;

import io.spirula.rbd.records.JournalOptions;
import io.spirula.rbd.store.ObjectStore;
import java.util.Optional;
import picocli.CommandLine.Option;

/** The shape of a new journal. */
public final class JournalFlags {
    @Option(
            names = "--journal-splay-width",
            paramLabel = "COUNT",
            description = "Journal objects in use at once. Default: 4.")
    private int width = JournalOptions.DEFAULT.splayWidth();

    @Option(
            names = "--journal-object-size",
            paramLabel = "SIZE",
            converter = Sizes.Bytes.class,
            description = "4K to 64M. Default: 16M.")
    private long objectSize = 1L << JournalOptions.DEFAULT.order();

    @Option(names = "--journal-pool", paramLabel = "POOL", description = "Default: the image's pool.")
    private Optional<String> pool = Optional.empty();

    public JournalOptions options(ObjectStore store) {
        return new JournalOptions(
                Long.SIZE - Long.numberOfLeadingZeros(objectSize - 1),
                width,
                pool.map(name -> store.pool(name).id()).orElse(JournalOptions.DEFAULT.poolId()));
    }
}
