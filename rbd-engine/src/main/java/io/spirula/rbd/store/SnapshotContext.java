package io.spirula.rbd.store;

import java.util.List;

/**
 * The snapshots that exist when a write is made.
 *
 * @param sequence the newest snapshot id that the writer has ever known
 * @param ids the live snapshots, newest first
 */
public record SnapshotContext(long sequence, List<Long> ids) {
    public static final SnapshotContext NONE = new SnapshotContext(0, List.of());

    public SnapshotContext {
        ids = List.copyOf(ids);
        long bound = sequence;
        for (long id : ids) {
            if (id <= 0 || id > bound) {
                throw Errno.INVALID.because("snapshot ids " + ids + " must descend from sequence " + sequence);
            }
            bound = id - 1;
        }
    }
}
