package io.spirula.rbd.store;

/** A subscription to an object's notifications. */
public interface Watch extends AutoCloseable {
    /** Names the watch within its session. */
    long cookie();

    @Override
    void close();
}
