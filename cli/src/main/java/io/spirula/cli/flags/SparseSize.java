package io.spirula.cli.flags;

import io.spirula.rbd.image.Blocks;
import picocli.CommandLine.Option;

/** The size of the blocks of zeros that a command leaves out. */
public final class SparseSize {
    @Option(
            names = {"-S", "--sparse-size"},
            paramLabel = "SIZE",
            converter = Sizes.Bytes.class,
            description = "The smallest run of zeros to leave out. Default: 4K.")
    private long bytes = Blocks.MIN_BYTES;

    public long bytes() {
        return bytes;
    }
}
