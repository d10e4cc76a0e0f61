package io.spirula.rbd.classes;

import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Session;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Optional;

/** The object that a class method runs on. Changes apply only if the whole operation succeeds. */
public interface ClassContext {
    Session caller();

    Instant now();

    /** Counts the earlier steps of the same operation, as all reads here do. */
    boolean exists();

    /** All of the object's data; empty if there is no object. */
    byte[] data();

    long size();

    /** A range of the data, cut short at the object's end. */
    byte[] data(long offset, int length);

    Optional<byte[]> xattr(String name);

    Optional<byte[]> omap(String key);

    /** All omap entries whose keys have the prefix. */
    NavigableMap<String, byte[]> omapWithPrefix(String prefix);

    /** Adds a step to the operation. It is neither a call nor an inheritance. */
    void apply(Change change);

    default void setOmap(String key, byte[] value) {
        apply(new Change.SetOmap(Map.of(key, value)));
    }

    default void removeOmap(String key) {
        apply(new Change.RemoveOmap(List.of(key)));
    }
}
