package io.spirula.rbd.journal;

import io.spirula.rbd.format.Maintenance;

/** A change to an image. {@link Events} has the bytes. */
public sealed interface Event {
    /** A change to a range of the data. Repeating a run of these in order is harmless. */
    sealed interface Io extends Event {
        long offset();

        long length();
    }

    record Write(long offset, byte[] data) implements Io {
        @Override
        public long length() {
            return data.length;
        }
    }

    record WriteSame(long offset, long length, byte[] pattern) implements Io {}

    /** With a granularity, librbd left out the ends that are not aligned to it. */
    record Discard(long offset, long length, int granularity) implements Io {}

    record CompareAndWrite(long offset, byte[] expected, byte[] data) implements Event {}

    /** Takes effect here. If no {@link Finished} follows, its writer died, and the next one has done it. */
    record Started(long operation, Maintenance work) implements Event {}

    record Finished(long operation, int result) implements Event {}

    /** The only entry of a demotion's tag, and the first of a promotion's. */
    record RoleChanged() implements Event {}

    /** A flush, or a setting that each site keeps for itself: the features and the snapshot limit. */
    record Ignored() implements Event {}
}
