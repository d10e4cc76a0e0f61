package io.spirula.rbd.records;

import io.spirula.rbd.store.Errno;

/** An enum constant that is stored as a number. */
public interface Coded {
    int code();

    static <E extends Enum<E> & Coded> E of(Class<E> type, int code) {
        for (E constant : type.getEnumConstants()) {
            if (constant.code() == code) {
                return constant;
            }
        }
        throw Errno.MALFORMED.because(code + " is not a known " + type.getSimpleName());
    }
}
