package io.spirula.rbd.image.internal.io;

import java.lang.foreign.MemorySegment;

/** One request to an image. Each layer switches over these with no default, so it must decide on any new kind. */
public sealed interface Io {
    long offset();

    long length();

    /** The kinds that need the exclusive lock. */
    sealed interface Mutation extends Io {}

    record Read(long offset, MemorySegment into) implements Io {
        @Override
        public long length() {
            return into.byteSize();
        }
    }

    /** One that uses the reserve may pass a quota, and be taken by a full store. */
    record Write(long offset, MemorySegment data, boolean usesReserve) implements Mutation {
        @Override
        public long length() {
            return data.byteSize();
        }
    }

    record Discard(long offset, long length) implements Mutation {}

    record Flush() implements Io {
        @Override
        public long offset() {
            return 0;
        }

        @Override
        public long length() {
            return 0;
        }
    }
}
