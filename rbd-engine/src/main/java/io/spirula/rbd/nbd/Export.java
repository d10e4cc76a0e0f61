package io.spirula.rbd.nbd;

import io.spirula.rbd.device.BlockDevice;
import io.spirula.rbd.image.Extents;
import java.util.Optional;

/**
 * What a server offers.
 *
 * @param name clients may ask for this name, or for the empty one
 * @param allocation where the device holds data, for block status
 */
public record Export(String name, BlockDevice device, boolean readOnly, Optional<Extents> allocation) {
    private static final int HAS_FLAGS = 1;
    private static final int READ_ONLY = 1 << 1;
    private static final int SEND_FLUSH = 1 << 2;
    private static final int SEND_FUA = 1 << 3;
    private static final int SEND_TRIM = 1 << 5;
    private static final int SEND_WRITE_ZEROES = 1 << 6;
    private static final int SEND_DF = 1 << 7;
    private static final int CAN_MULTI_CONN = 1 << 8;
    private static final int SEND_FAST_ZERO = 1 << 11;

    /** With no name and no block status, which is all that the kernel needs. */
    public static Export of(BlockDevice device, boolean readOnly) {
        return new Export("", device, readOnly, Optional.empty());
    }

    boolean answersTo(String asked) {
        return asked.isEmpty() || asked.equals(name);
    }

    int transmissionFlags(boolean structured) {
        int changes = readOnly ? READ_ONLY : SEND_FUA | SEND_TRIM | SEND_WRITE_ZEROES | SEND_FAST_ZERO;
        return HAS_FLAGS | SEND_FLUSH | CAN_MULTI_CONN | changes | (structured ? SEND_DF : 0);
    }
}
