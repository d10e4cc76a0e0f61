package io.spirula.rbd.local.internal.index;

import io.spirula.rbd.local.internal.disk.ValueReader;
import java.util.NavigableMap;
import org.jspecify.annotations.Nullable;

/** Sorted keys with values. Callers do not change the arrays that they are given. */
public interface SortedTable {
    byte @Nullable [] get(String key);

    /** The first entries that have the prefix, from a key on that has it too. The map is the caller's. */
    NavigableMap<String, byte[]> scan(String prefix, String from, int limit);

    default NavigableMap<String, byte[]> scan(String prefix, int limit) {
        return scan(prefix, prefix, limit);
    }

    default NavigableMap<String, byte[]> scan(String prefix) {
        return scan(prefix, Integer.MAX_VALUE);
    }

    /** The value of a key that holds one number; 0 if it is absent. */
    default long number(String key) {
        byte[] value = get(key);
        return value == null ? 0 : new ValueReader(value).u64();
    }

    /** The first key that sorts after this one. */
    static String after(String key) {
        return key + '\0';
    }

    /** A bound that sorts after every key with the prefix. */
    static String endOf(String prefix) {
        return prefix + Character.MAX_VALUE;
    }
}
