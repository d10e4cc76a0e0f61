package io.spirula.csi.controller.volume;

import io.spirula.csi.call.Fault;
import io.spirula.csi.controller.image.CephCsiLeftovers;
import io.spirula.csi.controller.image.Flattener;
import io.spirula.csi.controller.image.IdempotentRbd;
import io.spirula.csi.controller.trash.DeletedVolume;
import io.spirula.csi.journal.CsiJournal;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.journal.JournalRegenerator;
import io.spirula.csi.request.QosParameters;
import io.spirula.csi.request.SizeRange;
import io.spirula.csi.volume.Replicas;
import io.spirula.csi.volume.VolumeRecords;
import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageMetadata;
import io.spirula.rbd.mirror.MirroredImage;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.ObjectStore;
import java.time.Duration;
import java.util.Map;
import java.util.Optional;

/** Grows, throttles and deletes volumes. The caller has locked the volume. */
public record Volumes(Flattener flattener, Capacity capacity) {
    public long expand(Entry volume, SizeRange wanted) {
        ImageRef image = volume.image();
        ImageHeader header = Image.describe(volume.journal().store(), image);
        long added = volume.addedBytes(image);
        long size = wanted.forGrowthFrom(header.size() - added) + added;
        var limit = Optional.ofNullable(VolumeRecords.read(volume, image).maxOvercommit())
                .filter(_ -> size > header.size());
        try (var _ = capacity.reserve(volume.journal(), header.dataNamespace().poolId(), limit, size - header.size())) {
            IdempotentRbd.growTo(volume.journal().store(), image, size);
        }
        throttle(volume, new QosParameters(Map.of()));
        return size - added;
    }

    /**
     * Works the QoS limits out again from the volume's size and the changed parameters. A node that has the image open
     * is notified.
     */
    public void throttle(Entry volume, QosParameters change) {
        ImageRef image = volume.image();
        var metadata = new ImageMetadata(volume.journal().store(), image);
        Map<String, String> current = metadata.all();
        QosParameters.recordedIn(current)
                .with(change)
                .metadata(StoredVolume.of(volume, image).sizeBytes())
                .forEach((key, value) -> {
                    if (!value.equals(current.get(key))) {
                        metadata.set(key, value);
                    }
                });
    }

    public void delete(Entry volume) {
        delete(volume, Duration.ZERO);
    }

    /** The entry goes last, so that a retry still finds the image's id, and by it the image in the trash. */
    public void delete(Entry volume, Duration leastRetention) {
        CsiJournal journal = volume.journal();
        Optional<ImageRef> live = volume.findImage();
        if (live.filter(image -> Replicas.isReplica(journal.store(), image)).isPresent()) {
            journal.release(volume); // the image stays for as long as its primary does
            return;
        }
        if (!volume.publications().isEmpty()) {
            throw Fault.NOT_READY.because(volume.subject() + " is published to node "
                    + String.join(", ", volume.publications().keySet()));
        }
        // Snapshots that came by mirroring can be found by their names only until the image is in the trash.
        live.filter(image -> new MirroredImage(journal.store(), image).info().isPresent())
                .ifPresent(image -> JournalRegenerator.recordSnapshots(volume, image));
        Optional<String> id = live.map(ImageRef::id).or(() -> volume.get(Entry.IMAGE_ID));
        if (id.isPresent()) {
            if (!id.equals(volume.get(Entry.IMAGE_ID))) {
                journal.put(volume, Entry.IMAGE_ID, id.get());
            }
            var image = new ImageRef(journal.namespace(), id.get());
            try (var _ = flattener.pauseFor(journal.store(), image)) {
                long seconds = VolumeRecords.read(volume, image).retentionSeconds();
                IdempotentRbd.moveToTrash(
                        journal.images(),
                        volume.imageName(),
                        Duration.ofSeconds(Math.max(seconds, leastRetention.toSeconds())));
                CephCsiLeftovers.takeOverAncestors(journal.cluster(), image);
                CephCsiLeftovers.retireTemp(volume);
                removeAbandonedCloneSnapshots(journal.store(), image);
                DeletedVolume.recordIfRetained(volume, image);
                IdempotentRbd.purgeIfUnneeded(journal.cluster(), image);
            }
        }
        journal.release(volume);
    }

    /** A clone that was cut short and never repeated must not keep its source for ever. */
    private static void removeAbandonedCloneSnapshots(ObjectStore store, ImageRef image) {
        IdempotentRbd.describe(store, image).stream()
                .flatMap(header -> header.snapshots().stream())
                .map(snapshot -> snapshot.isBeingRemoved()
                        ? snapshot.namespace().nameBeforeTrash().orElse("")
                        : snapshot.name())
                .filter(name -> name.startsWith(Provisioner.CLONE_SNAPSHOT_PREFIX))
                .forEach(name -> IdempotentRbd.removeSnapshot(store, image, name));
    }
}
