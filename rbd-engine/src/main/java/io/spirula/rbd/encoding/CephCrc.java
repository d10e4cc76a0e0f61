package io.spirula.rbd.encoding;

import java.util.zip.CRC32C;

/** CRC32C as Ceph's records use it: starting from 0, and not inverted at the end. */
public final class CephCrc {
    /** These bytes take the JDK's register from its starting value to 0. */
    private static final byte[] TO_ZERO = {-1, -1, -1, -1};

    private CephCrc() {}

    public static int of(byte[] bytes, int offset, int length) {
        var crc = new CRC32C();
        crc.update(TO_ZERO);
        crc.update(bytes, offset, length);
        return ~(int) crc.getValue();
    }
}
