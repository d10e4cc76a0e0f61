package io.spirula.rbd.local;

/**
 * What the database reflects, and where the catalog stands.
 *
 * <pre>
 * u64 address | u64 run | u64 lap | u64 lap bytes | cursor
 * </pre>
 *
 * @param address where replay starts
 * @param run the number that the records from there on must carry
 */
record Checkpoint(long address, long run, Catalog.Position catalog) {
    static final Checkpoint FIRST = new Checkpoint(Address.startOf(1), 0, Catalog.Position.startOf(0));

    static Checkpoint decode(byte[] value) {
        var in = new Input(value);
        return new Checkpoint(in.u64(), in.u64(), new Catalog.Position(in.u64(), in.u64(), in.key()));
    }

    byte[] encode() {
        return new Output()
                .u64(address)
                .u64(run)
                .u64(catalog.lap())
                .u64(catalog.bytes())
                .key(catalog.cursor())
                .toArray();
    }
}
