package io.spirula.rbd.local.internal.log;

import io.spirula.rbd.local.internal.disk.DataBlocks;
import io.spirula.rbd.local.internal.disk.LogAddress;
import io.spirula.rbd.local.internal.disk.ValueReader;
import java.lang.foreign.MemorySegment;
import java.nio.ByteBuffer;
import java.util.Optional;

/**
 * The start of a record in the log. Its data blocks follow, then its edits.
 *
 * <pre>
 * u32 CRC32C of the rest | u32 blocks | u32 edit bytes | u32 CRC32C of the blocks' CRC32Cs | u32 CRC32C of the edits
 * u64 run | u64 address of this record
 * </pre>
 *
 * A record with no edits ends its segment.
 *
 * @param run the random number of the run that wrote it
 */
public record RecordHeader(int blocks, int editBytes, int blocksChecksum, int editsChecksum, long run, long address) {
    public static final int BYTES = 36;

    static RecordHeader endOfSegment(long run, long address) {
        return new RecordHeader(0, 0, 0, 0, run, address);
    }

    static Optional<RecordHeader> decode(byte[] bytes) {
        var in = new ValueReader(bytes);
        return in.u32() == checksum(bytes)
                ? Optional.of(new RecordHeader(in.u32(), in.u32(), in.u32(), in.u32(), in.u64(), in.u64()))
                : Optional.empty();
    }

    MemorySegment encode() {
        var out = ByteBuffer.allocate(BYTES).putInt(0);
        out.putInt(blocks)
                .putInt(editBytes)
                .putInt(blocksChecksum)
                .putInt(editsChecksum)
                .putLong(run)
                .putLong(address);
        return MemorySegment.ofArray(out.putInt(0, checksum(out.array())).array());
    }

    static long recordBytes(int blocks, int editBytes) {
        return BYTES + (long) blocks * DataBlocks.BYTES + editBytes;
    }

    boolean endsSegment() {
        return editBytes == 0;
    }

    long firstBlock() {
        return address + BYTES;
    }

    long recordBytes() {
        return recordBytes(blocks, editBytes);
    }

    long next() {
        return endsSegment() ? LogAddress.startOf(LogAddress.segment(address) + 1) : address + recordBytes();
    }

    private static int checksum(byte[] header) {
        return DataBlocks.checksum(MemorySegment.ofArray(header).asSlice(Integer.BYTES));
    }
}
