package io.spirula.rbd.store;

import java.lang.foreign.MemorySegment;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;

/**
 * One step of an atomic write. Steps that store something create the object; the others need it to exist.
 *
 * <p>Omap keys are bytes, held here as one char per byte: see {@link OmapKeys}.
 */
public sealed interface Change {
    /** Creates the object; if exclusive, fails with EXISTS where there is one. */
    record Create(boolean exclusive) implements Change {}

    /** Fails the write with NOT_FOUND if there is no object. */
    record AssertExists() implements Change {}

    /**
     * Fails the write with GUARD_FAILED unless the key has this value. A missing key has the empty value. It must come
     * before the steps that change something, since Ceph does not show it their effect.
     */
    record AssertOmap(String key, byte[] value) implements Change {}

    record Write(long offset, MemorySegment data) implements Change {
        public Write {
            // An empty write past the end leaves Ceph 16 with a wrong checksum, and it then declares the object lost.
            if (offset < 0 || (offset > 0 && data.byteSize() == 0)) {
                throw Errno.INVALID.because("cannot write " + data.byteSize() + " bytes at offset " + offset);
            }
        }
    }

    /** Replaces all of the object's data. */
    record WriteFull(MemorySegment data) implements Change {}

    /** Frees a range. One that reaches the end shortens the object. Does nothing if there is no object. */
    record Zero(long offset, long length) implements Change {
        public Zero {
            // An empty range fails an assertion in Ceph 16, which ends the OSD.
            if (offset < 0 || length <= 0) {
                throw Errno.INVALID.because("cannot zero " + length + " bytes at offset " + offset);
            }
        }
    }

    /** Sets the size. Does nothing if there is no object. */
    record Truncate(long size) implements Change {}

    /** Only guards may share its write: Ceph 16 can keep a part of what the same write changed. */
    record Remove() implements Change {}

    record SetXattr(String name, byte[] value) implements Change {}

    record RemoveXattr(String name) implements Change {}

    record SetOmap(Map<String, byte[]> entries) implements Change {}

    record RemoveOmap(List<String> keys) implements Change {}

    /** Runs a method of an object class that changes the object. */
    record Call(String className, String method, byte[] input) implements Change {}

    /**
     * Creates the object from ranges of other objects' snapshots, unless it exists: a clone's copy-up. It must be the
     * only step of its write. Each piece ends where its source does, and the object ends where its last byte is. A
     * source that does not exist fails the write with NOT_FOUND. A store may share blocks in place of copying them.
     */
    record Inherit(List<Piece> pieces) implements Change {}

    /**
     * Replaces a damaged block, in each version of the object whose checksum for it these bytes have. Fails with
     * GUARD_FAILED if there is none, so a wrong guess does no harm. Ceph fails with UNSUPPORTED.
     */
    record Mend(long offset, MemorySegment block) implements Change {
        public static final int BYTES = 4096;

        public Mend {
            if (offset < 0 || offset % BYTES != 0 || block.byteSize() != BYTES) {
                throw Errno.INVALID.because(block.byteSize() + " bytes at offset " + offset + " are not one block");
            }
        }
    }

    /**
     * As the first step, lets its write past a quota and into a full disk's reserve. It is for the small writes without
     * which no space can be freed.
     */
    record UseReserve() implements Change {
        public static List<Change> and(Change... changes) {
            return Stream.concat(Stream.of(new UseReserve()), Stream.of(changes))
                    .toList();
        }

        public static boolean isIn(List<Change> changes) {
            return !changes.isEmpty() && changes.getFirst() instanceof UseReserve;
        }
    }

    /** A range that an object inherits. The pieces of one object do not overlap. */
    record Piece(ObjectId source, long snapshotId, long sourceOffset, long offset, int length) {}
}
