package io.spirula.csi.controller;

import io.spirula.csi.controller.image.IdempotentRbd;
import io.spirula.csi.controller.trash.TrashReaper;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.volume.Replicas;
import io.spirula.proto.csi.VolumeHealth;
import io.spirula.proto.csi.VolumeHealthErrorType;
import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.store.PoolSpace;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** The health of volumes as the store shows it. One instance serves one call, and measures each pool once. */
final class VolumeHealthCheck {
    private final Map<String, PoolSpace> spaces = new HashMap<>();

    public VolumeHealth of(Entry volume) {
        var health = VolumeHealth.newBuilder().setVolumeId(volume.id());
        volume.findImage()
                .flatMap(image -> IdempotentRbd.describe(volume.journal().store(), image))
                .map(header -> findings(volume, header))
                .orElseGet(() -> List.of(loss(volume)))
                .forEach(health::addHealthStatuses);
        return health.build();
    }

    private List<VolumeHealth.VolumeHealthEntry> findings(Entry volume, ImageHeader header) {
        var found = new ArrayList<VolumeHealth.VolumeHealthEntry>();
        if (volume.get(Entry.REVERTING).isPresent()) {
            found.add(finding(
                    VolumeHealthErrorType.INACCESSIBLE, "Reverting", "`spirula volumes revert` has not finished"));
        }
        if (Replicas.isReplica(volume.journal().store(), header.image())) {
            found.add(finding(
                    VolumeHealthErrorType.INACCESSIBLE, "NotPrimary", "it follows another site until it is promoted"));
        }
        long poolId = header.dataNamespace().poolId();
        PoolSpace space = spaces.computeIfAbsent(
                volume.journal().cluster().id() + "/" + poolId,
                _ -> volume.journal().store().space(poolId));
        if (TrashReaper.isAlmostFull(space)) {
            found.add(finding(
                    VolumeHealthErrorType.DEGRADED,
                    "PoolAlmostFull",
                    "its pool has " + space.availableBytes() + " bytes left; " + TrashReaper.PURGE_HINT));
        }
        return found;
    }

    private static VolumeHealth.VolumeHealthEntry loss(Entry volume) {
        return volume.get(Entry.IMAGE_ID)
                        .flatMap(volume.journal().images().trash()::find)
                        .isPresent()
                ? finding(
                        VolumeHealthErrorType.INACCESSIBLE,
                        "ImageInTrash",
                        "image " + volume.imageName() + " is in the RBD trash")
                : finding(
                        VolumeHealthErrorType.DATA_LOSS,
                        "ImageMissing",
                        "image " + volume.imageName() + " has been removed or renamed");
    }

    private static VolumeHealth.VolumeHealthEntry finding(VolumeHealthErrorType status, String reason, String message) {
        return VolumeHealth.VolumeHealthEntry.newBuilder()
                .setStatus(status)
                .setReason(reason)
                .setMessage(message)
                .build();
    }
}
