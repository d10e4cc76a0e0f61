package io.spirula.csi.request;

import io.spirula.csi.call.Fault;
import io.spirula.proto.csi.CapacityRange;
import java.util.stream.LongStream;

/** The sizes that a caller will take. Zero stands for no bound. */
public record SizeRange(long requiredBytes, long limitBytes) {
    public static final long MAX_BYTES = 1L << 49;

    private static final long MIB = 1L << 20;
    private static final long GIB = 1L << 30;

    public SizeRange {
        if (requiredBytes < 0 || limitBytes < 0 || (limitBytes > 0 && limitBytes < requiredBytes)) {
            throw Fault.INVALID.because(
                    "capacity_range from " + requiredBytes + " to " + limitBytes + " is not a range");
        }
        if (requiredBytes > MAX_BYTES) {
            throw Fault.BAD_SIZE.because("a volume can have at most 512 TiB, not " + requiredBytes + " bytes");
        }
    }

    public static SizeRange from(CapacityRange range) {
        return new SizeRange(range.getRequiredBytes(), range.getLimitBytes());
    }

    public boolean contains(long bytes) {
        return bytes >= requiredBytes && (limitBytes == 0 || bytes <= limitBytes);
    }

    /** The size of an empty volume: 1 GiB if the caller does not mind. */
    public long forEmptyVolume(long leastBytes) {
        long wanted = requiredBytes > 0 ? requiredBytes : contains(GIB) ? GIB : Math.max(MIB, limitBytes / MIB * MIB);
        return roundUp(Math.max(wanted, leastBytes));
    }

    /** The size of a volume that starts from, or already has, so many bytes. */
    public long forGrowthFrom(long currentBytes) {
        if (limitBytes > 0 && currentBytes > limitBytes) {
            throw Fault.BAD_SIZE.because(
                    "volumes do not shrink: " + currentBytes + " bytes exceed the limit of " + limitBytes);
        }
        return contains(currentBytes) ? currentBytes : roundUp(requiredBytes);
    }

    /** As ceph-csi rounds: to whole MiB below 1 GiB, and to whole GiB from there, if the limit allows. */
    private long roundUp(long bytes) {
        return LongStream.of(bytes < GIB ? MIB : GIB, MIB)
                .map(unit -> Math.ceilDiv(bytes, unit) * unit)
                .filter(this::contains)
                .findFirst()
                .orElseThrow(() -> Fault.BAD_SIZE.because("the volume needs " + Math.ceilDiv(bytes, MIB)
                        + " MiB, above the limit of " + limitBytes + " bytes"));
    }
}
