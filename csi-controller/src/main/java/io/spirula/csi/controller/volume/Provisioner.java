package io.spirula.csi.controller.volume;

import static java.util.Objects.requireNonNull;

import io.spirula.csi.call.CallContext;
import io.spirula.csi.call.Fault;
import io.spirula.csi.call.VolumeLocks;
import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.controller.image.Flattener;
import io.spirula.csi.controller.image.IdempotentRbd;
import io.spirula.csi.crypt.Encryption;
import io.spirula.csi.journal.CsiJournal;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.journal.JournalRegenerator;
import io.spirula.csi.journal.Kind;
import io.spirula.csi.placement.HandleResolver;
import io.spirula.csi.request.Fields;
import io.spirula.csi.request.PoolSelection;
import io.spirula.csi.volume.AttachRecord;
import io.spirula.csi.volume.VolumeRecords;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.image.Namespaces;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.StoreException;
import java.util.EnumSet;
import java.util.HashMap;
import java.util.Optional;
import java.util.UUID;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Creates volumes: empty, from a snapshot, or from another volume.
 *
 * <p>A half-made volume is never resumed. It is abandoned, and the retry starts again under a new UUID. The journal
 * lets an entry be completed or abandoned but not both, so even a controller that wakes after its successor has taken
 * over cannot remove a volume that somebody was given.
 */
public record Provisioner(VolumeLocks locks, Flattener flattener, Capacity capacity) {
    static final String CLONE_SNAPSHOT_PREFIX = JournalRegenerator.CLONE_SNAPSHOT_PREFIX;

    private static final Logger LOG = LoggerFactory.getLogger(Provisioner.class);

    /** What an image will be cloned from. The snapshot is empty if the source is a volume. */
    record Origin(Entry entry, ImageRef image, Optional<SnapshotRef> snapshot, long size) {}

    /** A volume, and what its PV is to say. */
    public record Provisioned(StoredVolume volume, AttachRecord attach) {}

    public Provisioned create(Cluster cluster, VolumeSpec wanted, VolumeKeys volumeKeys) {
        // On Ceph, each look-up of a pool is a call to the monitors.
        var journals = new HashMap<String, CsiJournal>();
        for (String pool : wanted.parameters().placement().pools()) {
            var journal = new CsiJournal(cluster, cluster.pool(pool).id(), Kind.VOLUME);
            Optional<Entry> earlier = journal.find(wanted.name()).map(Entry::requireSupported);
            if (earlier.filter(Entry::isComplete).isPresent()) {
                return new Provisioned(
                        existing(earlier.get(), wanted), wanted.attach(cluster, wanted.choiceOf(earlier.get())));
            }
            earlier.ifPresentOrElse(Provisioner::abandon, () -> journal.releaseIfDangling(wanted.name()));
            journals.put(pool, journal);
        }
        PoolSelection.Choice choice = wanted.choices().getFirst();
        StoredVolume volume = createIn(requireNonNull(journals.get(choice.pool())), wanted, volumeKeys);
        return new Provisioned(volume, wanted.attach(cluster, choice));
    }

    private StoredVolume createIn(CsiJournal journal, VolumeSpec wanted, VolumeKeys volumeKeys) {
        listNamespace(journal);
        if (wanted.source().isEmpty()) {
            return make(journal, wanted, Optional.empty(), volumeKeys);
        }
        ContentSource from = wanted.source().get();
        Entry source = HandleResolver.findOrAdopt(journal.cluster(), from.kind(), from.handle())
                .orElseThrow(from::missing);
        UUID volume = from.kind() == Kind.VOLUME
                ? source.uuid()
                : StoredSnapshot.volumeOf(source).uuid();
        try (var _ = locks.waitAndLock(Kind.VOLUME.subject(volume))) {
            return make(journal, wanted, Optional.of(origin(source).orElseThrow(from::missing)), volumeKeys);
        }
    }

    /**
     * Registers the RADOS namespace, without which {@code rbd} would not see the images. A user who is confined to the
     * namespace may not do that, and does not need to.
     */
    private static void listNamespace(CsiJournal journal) {
        String name = journal.namespace().name();
        var namespaces = new Namespaces(journal.store(), journal.poolId());
        try {
            if (!name.isEmpty() && !namespaces.has(name)) {
                namespaces.create(name);
            }
        } catch (StoreException e) {
            if (!EnumSet.of(Errno.EXISTS, Errno.NOT_PERMITTED, Errno.ACCESS_DENIED)
                    .contains(e.errno())) {
                throw e;
            }
        }
    }

    private static StoredVolume existing(Entry entry, VolumeSpec wanted) {
        wanted.requireSameAs(entry);
        StoredVolume volume = StoredVolume.find(entry)
                .orElseThrow(() -> Fault.NOT_READY.because("the volume named " + Fields.quote(wanted.name())
                        + " has lost its image or is half deleted; delete " + entry.handle() + " first"));
        if (!wanted.size().contains(volume.sizeBytes())) {
            throw wanted.conflict("a size of " + volume.sizeBytes() + " bytes");
        }
        Futures.await(entry.journal().store().flush()); // the call that made it may have died just before this
        return volume;
    }

    private static Optional<Origin> origin(Entry source) {
        if (source.journal().kind() == Kind.SNAPSHOT) {
            return StoredSnapshot.find(source)
                    .map(found -> new Origin(source, found.image(), Optional.of(found.ref()), found.sizeBytes()));
        }
        ImageRef image = source.image();
        return Optional.of(new Origin(
                source, image, Optional.empty(), StoredVolume.of(source, image).sizeBytes()));
    }

    private StoredVolume make(CsiJournal journal, VolumeSpec wanted, Optional<Origin> origin, VolumeKeys volumeKeys) {
        var keys = volumeKeys.prepare(wanted, origin);
        long size = origin.map(from -> wanted.size().forGrowthFrom(from.size()))
                .orElseGet(() -> wanted.size().forEmptyVolume(wanted.leastBytes()));
        ImageOptions options = wanted.imageOptions(journal.cluster(), size);
        long added = wanted.parameters().kmsId().isEmpty()
                ? 0
                : origin.map(from -> from.entry().addedBytes(from.image())).orElse(Encryption.HEADER_BYTES);
        options.check(size + added);
        long dataPoolId = options.dataPoolId() == ImageOptions.OWN_POOL ? journal.poolId() : options.dataPoolId();
        try (var _ = capacity.reserve(
                journal, dataPoolId, wanted.parameters().placement().maxOvercommit(), size)) {
            Entry entry = journal.reserve(wanted.name(), wanted.parameters().namePrefix(), wanted.intent());
            var metadata = new HashMap<>(options.metadata());
            metadata.putAll(keys.apply(entry.id()));
            metadata.putAll(VolumeRecords.asMetadata(wanted.record(entry)));
            return new StoredVolume(fill(entry, origin, size + added, options.withMetadata(metadata)), size);
        }
    }

    private Entry fill(Entry entry, Optional<Origin> origin, long size, ImageOptions options) {
        try {
            String id =
                    origin.map(from -> copy(from, entry, size, options)).orElseGet(() -> empty(entry, size, options));
            return entry.journal().complete(entry, id);
        } catch (StoreException e) {
            // Kubernetes never learns this volume's handle and so never deletes it. A failure must leave nothing
            // behind.
            try {
                abandon(entry);
            } catch (StoreException again) {
                LOG.warn("{} stays half made until its request is repeated: {}", entry.subject(), again.getMessage());
            }
            throw e;
        }
    }

    private static String empty(Entry entry, long size, ImageOptions options) {
        CallContext.step("creating image " + entry.imageName());
        return entry.journal().images().create(entry.imageName(), size, options);
    }

    private String copy(Origin origin, Entry entry, long size, ImageOptions options) {
        ObjectStore store = entry.journal().store();
        String temporary = CLONE_SNAPSHOT_PREFIX + entry.uuid();
        SnapshotRef parent = origin.snapshot()
                .orElseGet(() -> new SnapshotRef(
                        origin.image(),
                        IdempotentRbd.ensureSnapshot(store, origin.image(), temporary)
                                .id()));
        // A clone never counts as blank, so the node would not format it. A blank source gets an empty image instead.
        String id = isBlank(store, parent) ? empty(entry, size, options) : cloneOf(parent, entry, size, options);
        if (origin.snapshot().isEmpty()) {
            IdempotentRbd.removeSnapshot(store, origin.image(), temporary);
            flattener.queueSurplusClones(store, origin.image());
        }
        return id;
    }

    private String cloneOf(SnapshotRef parent, Entry entry, long size, ImageOptions options) {
        CsiJournal journal = entry.journal();
        flattener.makeRoomForClone(journal.cluster(), parent.image());
        CallContext.step("cloning " + parent);
        String id = journal.images().clone(parent, entry.imageName(), options);
        IdempotentRbd.growTo(journal.store(), new ImageRef(journal.namespace(), id), size);
        flattener.queueIfDeep(journal.store(), parent.image());
        return id;
    }

    private static boolean isBlank(ObjectStore store, SnapshotRef snapshot) {
        try (var image = Image.openSnapshot(store, snapshot)) {
            return image.isBlank();
        }
    }

    public static void abandon(Entry entry) {
        CsiJournal journal = entry.journal();
        journal.abandon(entry);
        IdempotentRbd.removeImage(journal.images(), entry.imageName());
        ContentSource.of(entry)
                .filter(from -> from.kind() == Kind.VOLUME)
                .flatMap(from -> HandleResolver.find(journal.cluster(), Kind.VOLUME, from.handle()))
                .flatMap(Entry::findImage)
                .ifPresent(source ->
                        IdempotentRbd.removeSnapshot(journal.store(), source, CLONE_SNAPSHOT_PREFIX + entry.uuid()));
        journal.release(entry);
    }
}
