package io.spirula.rbd.local;

import java.util.Map;
import java.util.Optional;

/** The index as of the last checkpoint. Threads may share it. */
interface Database extends Table, AutoCloseable {
    /** Applies all changes or none, durably. An empty value deletes its key. May be repeated after a failure. */
    void commit(Map<String, Optional<byte[]>> changes);

    @Override
    void close();
}
