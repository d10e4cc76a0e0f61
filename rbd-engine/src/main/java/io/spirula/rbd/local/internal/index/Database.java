package io.spirula.rbd.local.internal.index;

import java.util.Map;
import java.util.Optional;

/** The index as of the last checkpoint. Threads may share it. */
public interface Database extends SortedTable, AutoCloseable {
    /** Applies all changes or none, durably. An empty value deletes its key. May be repeated after a failure. */
    void commit(Map<String, Optional<byte[]>> changes);

    @Override
    void close();
}
