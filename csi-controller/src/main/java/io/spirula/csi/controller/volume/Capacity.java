package io.spirula.csi.controller.volume;

import com.google.protobuf.Int64Value;
import io.spirula.csi.call.Fault;
import io.spirula.csi.call.VolumeLocks;
import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.journal.CsiJournal;
import io.spirula.csi.journal.Kind;
import io.spirula.csi.request.PoolSelection;
import io.spirula.csi.request.SizeRange;
import io.spirula.proto.csi.GetCapacityResponse;
import io.spirula.rbd.store.PoolSpace;
import java.util.Optional;

/**
 * Works out how many more bytes of volumes a pool has room for, and enforces that for classes that set
 * {@code maxOvercommit}.
 */
public record Capacity(VolumeLocks locks) {
    /** Volumes are thin, so with no limit any size fits for as long as the pool has space. */
    public static GetCapacityResponse of(Cluster cluster, PoolSelection.Choice choice, Optional<Double> maxOvercommit) {
        var journal = new CsiJournal(cluster, cluster.pool(choice.pool()).id(), Kind.VOLUME);
        PoolSpace space = cluster.store()
                .space(choice.dataPool().map(name -> cluster.pool(name).id()).orElse(journal.poolId()));
        Optional<Long> room = maxOvercommit.map(ratio -> room(journal, space, ratio));
        long largest = space.availableBytes() == 0 ? 0 : Math.min(room.orElse(Long.MAX_VALUE), SizeRange.MAX_BYTES);
        return GetCapacityResponse.newBuilder()
                .setAvailableCapacity(room.orElse(space.availableBytes()))
                .setMaximumVolumeSize(Int64Value.of(largest))
                .build();
    }

    /**
     * Locks the pool's space, and fails unless the bytes fit. Close the result once the volume has its size, and wait
     * for no other lock until then.
     */
    VolumeLocks.Held reserve(CsiJournal journal, long dataPoolId, Optional<Double> maxOvercommit, long bytes) {
        if (maxOvercommit.isEmpty()) {
            return () -> {};
        }
        VolumeLocks.Held claim = locks.waitAndLock("the space of pool " + journal.poolId() + " in "
                + journal.cluster().id());
        try {
            long room = room(journal, journal.store().space(dataPoolId), maxOvercommit.get());
            if (bytes > room) {
                throw Fault.NO_ROOM.because("the class's maxOvercommit of " + maxOvercommit.get() + " leaves room for "
                        + room + " bytes in the pool, not for " + bytes);
            }
            return claim;
        } catch (RuntimeException e) {
            claim.close();
            throw e;
        }
    }

    private static long room(CsiJournal journal, PoolSpace space, double ratio) {
        long promised = journal.entries()
                .flatMap(entry -> StoredVolume.find(entry).stream())
                .mapToLong(StoredVolume::sizeBytes)
                .sum();
        return Math.max(0, (long) (ratio * (space.usedBytes() + space.availableBytes())) - promised);
    }
}
