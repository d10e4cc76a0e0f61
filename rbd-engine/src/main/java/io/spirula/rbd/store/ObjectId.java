package io.spirula.rbd.store;

import static java.nio.charset.StandardCharsets.UTF_8;

/** An object's full name. */
public record ObjectId(Namespace namespace, String name) {
    /** Ceph's default {@code osd_max_object_name_len}. */
    public static final int MAX_NAME_BYTES = 2048;

    public ObjectId {
        boolean tooLong = name.length() > MAX_NAME_BYTES / 3 && name.getBytes(UTF_8).length > MAX_NAME_BYTES;
        if (name.isEmpty() || tooLong || name.indexOf('\0') >= 0) {
            throw Errno.INVALID.because("an object name must have 1 to " + MAX_NAME_BYTES + " bytes and no NUL");
        }
    }

    @Override
    public String toString() {
        return namespace.poolId() + "/" + (namespace.name().isEmpty() ? "" : namespace.name() + "/") + name;
    }
}
