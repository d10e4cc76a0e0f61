package io.spirula.csi.controller;

import io.spirula.csi.call.Call;
import io.spirula.csi.call.Claims;
import io.spirula.csi.call.CsiException;
import io.spirula.csi.call.Fault;
import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.journal.Journal;
import io.spirula.csi.journal.Kind;
import io.spirula.csi.journal.Locator;
import io.spirula.csi.request.Fields;
import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.StoreException;
import java.util.Optional;
import java.util.UUID;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Creates volumes: empty, from a snapshot, or from another volume. */
record Provisioner(Claims claims, Flattener flattener) {
    /** Followed by the new volume's UUID: the snapshot that a clone of a volume starts from. */
    static final String CLONE_SNAPSHOT_PREFIX = "spirula-clone-";

    private static final Logger LOG = LoggerFactory.getLogger(Provisioner.class);

    /** What an image will be cloned from. A volume has no snapshot yet. */
    private record Origin(ImageRef image, Optional<SnapshotRef> snapshot, long size) {}

    StoredVolume create(Cluster cluster, VolumeSpec wanted) {
        var journal =
                new Journal(cluster, cluster.pool(wanted.parameters().pool()).id(), Kind.VOLUME);
        Optional<Entry> earlier = journal.find(wanted.name()).map(Entry::requireSupported);
        earlier.ifPresent(wanted::requireSameAs);
        if (earlier.filter(Entry::isComplete).isPresent()) {
            return existing(earlier.get(), wanted);
        }
        Optional<Entry> source = wanted.source().flatMap(from -> Locator.find(cluster, from.kind(), from.handle()));
        try (var _ = source.map(entry -> claims.await(Kind.VOLUME.subject(volumeBehind(entry))))
                .orElse(() -> {})) {
            var attempt = new Attempt(journal, wanted, source, earlier);
            ImageRef image = attempt.makeOrUndo();
            Entry entry = journal.put(attempt.entry(), Entry.IMAGE_ID, image.id());
            return StoredVolume.of(entry, image);
        }
    }

    private static StoredVolume existing(Entry entry, VolumeSpec wanted) {
        StoredVolume volume = StoredVolume.find(entry)
                .orElseThrow(() -> Fault.NOT_READY.because("the volume named " + Fields.quote(wanted.name())
                        + " has lost its image or is half deleted; delete " + entry.handle() + " first"));
        if (!wanted.size().contains(volume.sizeBytes())) {
            throw wanted.conflict("a size of " + volume.sizeBytes() + " bytes");
        }
        return volume;
    }

    private static UUID volumeBehind(Entry source) {
        return source.journal().kind() == Kind.VOLUME
                ? source.uuid()
                : StoredSnapshot.volumeOf(source).uuid();
    }

    /** One run at making an incomplete volume's image, with the source's volume claimed. */
    private final class Attempt {
        private final Journal journal;
        private final ObjectStore store;
        private final VolumeSpec wanted;
        private final Optional<Entry> source;
        private Optional<Entry> reservation;

        Attempt(Journal journal, VolumeSpec wanted, Optional<Entry> source, Optional<Entry> earlier) {
            this.journal = journal;
            this.store = journal.store();
            this.wanted = wanted;
            this.source = source;
            this.reservation = earlier;
        }

        Entry entry() {
            return reservation.orElseThrow();
        }

        /** Kubernetes deletes only volumes whose handles it has heard, so a refusal must leave nothing. */
        ImageRef makeOrUndo() {
            try {
                ImageRef image = reservation.flatMap(Entry::findImage).orElseGet(this::makeImage);
                finish(image);
                return image;
            } catch (CsiException | StoreException e) {
                undo();
                throw e;
            }
        }

        private ImageRef makeImage() {
            ImageOptions options = options();
            Optional<Origin> origin = wanted.source().map(this::origin);
            long size = origin.map(from -> wanted.size().forGrowthFrom(from.size()))
                    .orElseGet(() -> wanted.size().forEmptyVolume(wanted.leastBytes()));
            reservation.ifPresent(this::removeImage);
            reservation = reservation.or(() -> Optional.of(
                    journal.reserve(wanted.name(), wanted.parameters().namePrefix(), wanted.intent())));
            // The node formats only what the store proves blank, and it proves that of no clone.
            Optional<SnapshotRef> parent = origin.map(this::snapshotOf).filter(snapshot -> !isBlank(snapshot));
            parent.ifPresent(snapshot -> flattener.makeRoomForClone(store, snapshot.image()));
            String name = entry().imageName();
            Call.step("creating image " + name);
            String id = parent.map(snapshot -> journal.images().clone(snapshot, name, options))
                    .orElseGet(() -> journal.images().create(name, size, options));
            return new ImageRef(journal.namespace(), id);
        }

        private void finish(ImageRef image) {
            ImageHeader header = Image.describe(store, image);
            Rbd.growTo(store, image, wanted.size().forGrowthFrom(header.size()));
            removeCloneSnapshot(entry());
            header.parent()
                    .ifPresent(parent ->
                            flattener.queueIfDeep(store, parent.snapshot().image()));
        }

        private ImageOptions options() {
            ImageOptions layout = wanted.parameters().layout();
            return wanted.parameters()
                    .dataPool()
                    .map(name ->
                            layout.withDataPool(journal.cluster().pool(name).id()))
                    .orElse(layout);
        }

        private Origin origin(Source from) {
            Optional<Origin> origin = switch (from.kind()) {
                case SNAPSHOT ->
                    source.flatMap(StoredSnapshot::find)
                            .map(found -> new Origin(
                                    found.image(),
                                    Optional.of(found.ref()),
                                    found.snapshot().size()));
                case VOLUME ->
                    source.flatMap(Entry::findImage)
                            .map(image -> new Origin(
                                    image,
                                    Optional.empty(),
                                    Image.describe(store, image).size()));
            };
            return origin.orElseThrow(() -> Locator.missing(from.kind(), from.handle()));
        }

        private SnapshotRef snapshotOf(Origin origin) {
            String name = CLONE_SNAPSHOT_PREFIX + entry().uuid();
            return origin.snapshot()
                    .orElseGet(() -> new SnapshotRef(
                            origin.image(),
                            Rbd.ensureSnapshot(store, origin.image(), name).id()));
        }

        private boolean isBlank(SnapshotRef snapshot) {
            try (var image = Image.openSnapshot(store, snapshot)) {
                return image.isBlank();
            }
        }

        private void removeCloneSnapshot(Entry entry) {
            source.filter(from -> from.journal().kind() == Kind.VOLUME)
                    .flatMap(Entry::findImage)
                    .ifPresent(image -> Rbd.removeSnapshot(store, image, CLONE_SNAPSHOT_PREFIX + entry.uuid()));
        }

        private void removeImage(Entry entry) {
            Rbd.removeImage(journal.images(), entry.imageName());
        }

        private void undo() {
            try {
                reservation.ifPresent(entry -> {
                    removeImage(entry);
                    removeCloneSnapshot(entry);
                    journal.release(entry);
                });
                journal.releaseIfDangling(wanted.name());
            } catch (StoreException e) {
                LOG.warn(
                        "volume {} may stay half made until its request is repeated: {}",
                        Fields.quote(wanted.name()),
                        e.getMessage());
            }
        }
    }
}
