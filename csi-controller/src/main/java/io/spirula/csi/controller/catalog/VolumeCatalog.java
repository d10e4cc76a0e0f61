package io.spirula.csi.controller.catalog;

import io.micrometer.core.instrument.simple.SimpleMeterRegistry;
import io.spirula.csi.call.Fault;
import io.spirula.csi.call.VolumeLocks;
import io.spirula.csi.controller.PublishCalls;
import io.spirula.csi.controller.background.FailureReporter;
import io.spirula.csi.controller.image.Flattener;
import io.spirula.csi.controller.trash.DeletedVolume;
import io.spirula.csi.controller.volume.Capacity;
import io.spirula.csi.controller.volume.Provisioner;
import io.spirula.csi.controller.volume.Volumes;
import io.spirula.csi.journal.CsiJournal;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.journal.Kind;
import io.spirula.csi.placement.Clusters;
import io.spirula.csi.placement.HandleResolver;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.records.ImageRef;
import java.time.Duration;
import java.util.List;
import java.util.Optional;

/** What {@code spirula volumes} shows and does. It needs the stores alone: no controller, and no Kubernetes. */
public record VolumeCatalog(Clusters clusters) {
    /** How long a volume that is removed by hand can be restored, at least. */
    private static final Duration GRACE = Duration.ofDays(1);

    /** A cluster without credentials fails the listing, since to leave it out would make its volumes look lost. */
    public List<KnownVolume> list() {
        clusters.requireReadableConfig();
        return new VolumeListing(clusters).all();
    }

    /** Does nothing for a live volume. */
    public void restore(KnownVolume volume) {
        deleted(volume).ifPresent(DeletedVolume::restore);
    }

    /** Deletes a volume that has no PV. It can be restored for a day, or for as long as its class says. */
    public void remove(KnownVolume volume) {
        if (volume.state() == KnownVolume.State.UNFINISHED) {
            Provisioner.abandon(volume.entry());
            return;
        }
        try (var flattener =
                new Flattener(clusters, new FailureReporter(new SimpleMeterRegistry(), clusters.clock()))) {
            new Volumes(flattener, new Capacity(new VolumeLocks())).delete(live(volume), GRACE);
        }
    }

    /** False if snapshots or clones need the deleted volume's data, in which case it stays restorable. */
    public boolean purge(KnownVolume volume) {
        return deleted(volume)
                .orElseThrow(() -> Fault.NOT_READY.because(volume.entry().subject() + " is not deleted"))
                .purge();
    }

    /** Unpublishes a volume from all nodes and fences them, for when their Kubernetes cluster is gone. */
    public void detach(KnownVolume volume) {
        PublishCalls.unpublish(live(volume), "");
    }

    /** The volume keeps its size. Until this has finished, the mark on its entry keeps everybody from using it. */
    public void revert(KnownVolume known, KnownVolume.Snapshot snapshot) {
        Entry volume = live(known);
        CsiJournal journal = volume.journal();
        if (snapshot.entry().isImageOfItsOwn()) {
            throw Fault.INVALID.because(
                    "the snapshot was made by ceph-csi, as an image of its own; restore it into a new claim");
        }
        if (!volume.publications().isEmpty()) {
            throw Fault.NOT_READY.because(volume.subject() + " is published to node "
                    + String.join(", ", volume.publications().keySet()) + "; stop its pods first");
        }
        ImageRef ref = volume.findImage().orElseThrow(() -> HandleResolver.missing(Kind.VOLUME, volume.handle()));
        try (var image = Image.open(journal.store(), ref, Access.EXCLUSIVE)) {
            long size = volume.get(Entry.REVERTING).map(Long::parseLong).orElse(image.size());
            journal.put(volume, Entry.REVERTING, Long.toString(size));
            image.rollBack(snapshot.entry().imageName());
            if (image.size() < size) {
                image.grow(size);
            }
        }
        journal.remove(volume, List.of(Entry.REVERTING));
    }

    private static Entry live(KnownVolume volume) {
        return HandleResolver.findOrAdopt(
                        volume.entry().journal().cluster(),
                        Kind.VOLUME,
                        volume.entry().handle())
                .filter(_ -> volume.state() == KnownVolume.State.LIVE)
                .orElseThrow(() -> Fault.NOT_READY.because(
                        volume.entry().subject() + " is " + volume.state().word()));
    }

    private static Optional<DeletedVolume> deleted(KnownVolume volume) {
        return DeletedVolume.in(volume.entry().journal()).stream()
                .filter(deleted -> deleted.entry().uuid().equals(volume.entry().uuid()))
                .findFirst();
    }
}
