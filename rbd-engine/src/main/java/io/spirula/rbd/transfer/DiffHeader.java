package io.spirula.rbd.transfer;

import java.util.Optional;
import java.util.OptionalLong;

/**
 * What a diff says before its changes.
 *
 * <pre>
 * "rbd diff v1\n" or "rbd diff v2\n", and then records: u8 tag, in v2 a u64 length, and the content
 *   f  str start snapshot      w  u64 offset, u64 length, data
 *   t  str end snapshot        z  u64 offset, u64 length
 *   p  u8 protected (v2)       e  the end; it has no length
 *   s  u64 size
 * </pre>
 */
record DiffHeader(int version, Optional<String> from, Optional<String> to, boolean isProtected, OptionalLong size) {
    static final int FROM = 'f';
    static final int TO = 't';
    static final int PROTECTED = 'p';
    static final int SIZE = 's';
    static final int WRITE = 'w';
    static final int ZERO = 'z';
    static final int END = 'e';
    static final int RANGE_BYTES = 2 * Long.BYTES;

    static String banner(int version) {
        return "rbd diff v" + version + "\n";
    }
}
