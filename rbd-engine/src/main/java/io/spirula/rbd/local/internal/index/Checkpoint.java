package io.spirula.rbd.local.internal.index;

import io.spirula.rbd.local.internal.disk.LogAddress;
import io.spirula.rbd.local.internal.disk.ValueReader;
import io.spirula.rbd.local.internal.disk.ValueWriter;
import java.util.Optional;

/**
 * What the database reflects, and where the catalog stands.
 *
 * <pre>
 * u64 address | u64 run | u64 lap | u64 lap bytes | cursor | u64 number
 * </pre>
 *
 * @param address where replay starts
 * @param run the number that the records from there on must carry
 * @param number counts the checkpoints. The first release neither writes nor reads it, so it may start again at 0.
 */
public record Checkpoint(long address, long run, Catalog.Position catalog, long number) {
    public static final Checkpoint FIRST = new Checkpoint(LogAddress.startOf(1), 0, Catalog.Position.startOf(0), 0);

    static Checkpoint decode(byte[] value) {
        var in = new ValueReader(value);
        return new Checkpoint(
                in.u64(), in.u64(), new Catalog.Position(in.u64(), in.u64(), in.key()), in.hasMore() ? in.u64() : 0);
    }

    public static Optional<Checkpoint> in(SortedTable table) {
        return Optional.ofNullable(table.get(IndexKeys.CHECKPOINT)).map(Checkpoint::decode);
    }

    /** The one that follows, before the catalog has it. */
    public Checkpoint next(long newAddress, long newRun) {
        return new Checkpoint(newAddress, newRun, catalog, number + 1);
    }

    Checkpoint at(Catalog.Position position) {
        return new Checkpoint(address, run, position, number);
    }

    boolean isAfter(Checkpoint other) {
        return address == other.address ? number > other.number : address > other.address;
    }

    public byte[] encode() {
        return new ValueWriter()
                .u64(address)
                .u64(run)
                .u64(catalog.lap())
                .u64(catalog.bytes())
                .key(catalog.cursor())
                .u64(number)
                .toArray();
    }
}
