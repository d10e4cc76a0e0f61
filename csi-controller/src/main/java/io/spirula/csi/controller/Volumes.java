package io.spirula.csi.controller;

import io.spirula.csi.call.Fault;
import io.spirula.csi.journal.Arrivals;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.journal.Journal;
import io.spirula.csi.mirror.MirroredVolume;
import io.spirula.csi.request.Capability;
import io.spirula.csi.request.SizeRange;
import io.spirula.rbd.mirror.MirroredImage;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.ObjectStore;
import java.util.Optional;
import java.util.Set;

/** Publishes, grows and deletes volumes. The caller has claimed the volume. */
record Volumes(Flattener flattener) {
    private static final String SHARED_READER = "ro readers";

    /** Records that a node may stage the volume. The image's lock, not this record, is what keeps a second writer out. */
    void publish(Entry volume, String node, Capability capability, boolean readOnly) {
        if (MirroredVolume.of(volume).isReplica()) {
            throw Fault.NOT_READY.because(volume.subject() + " is not primary on this site; promote it first");
        }
        String sharing = capability.sharing() == Capability.Sharing.READERS ? SHARED_READER : readOnly ? "ro" : "rw";
        String use = sharing + (capability.block() ? " block" : " mount");
        volume.publications().forEach((other, otherUse) -> {
            if (other.equals(node) && !otherUse.equals(use)) {
                throw Fault.CONFLICT.because(volume.subject() + " is published to node " + node + " as '" + otherUse
                        + "', not '" + use + "'");
            }
            if (!other.equals(node) && !(use.startsWith(SHARED_READER) && otherUse.startsWith(SHARED_READER))) {
                throw Fault.NOT_READY.because(volume.subject() + " is published to node " + other);
            }
        });
        volume.journal().put(volume, Entry.NODE_PREFIX + node, use);
    }

    /** An empty node id stands for every node. */
    void unpublish(Entry volume, String node) {
        Set<String> nodes = node.isEmpty() ? volume.publications().keySet() : Set.of(node);
        if (!nodes.isEmpty()) {
            volume.journal()
                    .remove(
                            volume,
                            nodes.stream().map(id -> Entry.NODE_PREFIX + id).toList());
        }
    }

    long expand(Entry volume, SizeRange wanted) {
        ImageRef image = volume.image();
        long size = wanted.forGrowthFrom(StoredVolume.of(volume, image).sizeBytes());
        Rbd.growTo(volume.journal().store(), image, size);
        return size;
    }

    /** The entry goes last, so that a retry still finds the image's id, and by it the image in the trash. */
    void delete(Entry volume) {
        Journal journal = volume.journal();
        Optional<ImageRef> live = volume.findImage();
        if (live.filter(image -> MirroredVolume.isReplica(journal.store(), image))
                .isPresent()) {
            journal.release(volume); // the image stays for as long as its primary does
            return;
        }
        if (!volume.publications().isEmpty()) {
            throw Fault.NOT_READY.because(volume.subject() + " is published to node "
                    + String.join(", ", volume.publications().keySet()));
        }
        // Snapshots that came by mirroring can be found by their names only until the image is in the trash.
        live.filter(image -> new MirroredImage(journal.store(), image).info().isPresent())
                .ifPresent(image -> Arrivals.recordSnapshots(volume, image));
        Optional<String> id = live.map(ImageRef::id).or(() -> volume.get(Entry.IMAGE_ID));
        if (id.isPresent()) {
            if (!id.equals(volume.get(Entry.IMAGE_ID))) {
                journal.put(volume, Entry.IMAGE_ID, id.get());
            }
            var image = new ImageRef(journal.namespace(), id.get());
            try (var _ = flattener.keepOff(journal.store(), image)) {
                Rbd.moveToTrash(journal.images(), volume.imageName());
                removeAbandonedCloneSnapshots(journal.store(), image);
                Rbd.purgeIfUnneeded(journal.store(), image);
            }
        }
        journal.release(volume);
    }

    /** A clone that was cut short and never repeated must not keep its source for ever. */
    private static void removeAbandonedCloneSnapshots(ObjectStore store, ImageRef image) {
        Rbd.describe(store, image).stream()
                .flatMap(header -> header.snapshots().stream())
                .map(snapshot -> snapshot.isBeingRemoved()
                        ? snapshot.namespace().nameBeforeTrash().orElse("")
                        : snapshot.name())
                .filter(name -> name.startsWith(Provisioner.CLONE_SNAPSHOT_PREFIX))
                .forEach(name -> Rbd.removeSnapshot(store, image, name));
    }
}
