package io.spirula.csi.journal;

import io.spirula.csi.call.CallContext;
import io.spirula.csi.call.Fault;
import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.crypt.Encryption;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageMetadata;
import io.spirula.rbd.mirror.MirrorPool;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.PoolMirrorMode;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.store.Pool;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.UUID;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * Rebuilds the journal entries of images that were mirrored or copied into a pool, as ceph-csi's RegenerateJournal
 * does. The name of each image and snapshot ends in its UUID, and that is all that is needed.
 */
public final class JournalRegenerator {
    /** Followed by the new volume's UUID: the snapshot that a clone of a volume starts from. */
    public static final String CLONE_SNAPSHOT_PREFIX = "spirula-clone-";

    private static final Pattern NAME = Pattern.compile("[^.].*(\\p{XDigit}{8}(?:-\\p{XDigit}{4}){3}-\\p{XDigit}{12})");

    /** A volume's image that the journal may not know. */
    public record FoundImage(CsiJournal journal, String name, UUID uuid, ImageRef image) {
        public Entry adopt() {
            Entry volume = journal.find(uuid).orElseGet(() -> journal.adopt(uuid, name, values()));
            recordSnapshots(volume, image);
            return volume;
        }

        private Map<String, String> values() {
            var encryption = Encryption.of(new ImageMetadata(journal.store(), image).all(), Optional.empty());
            var values = new HashMap<>(Entry.encryptedBy(encryption.map(Encryption::kmsId)));
            values.put(Entry.IMAGE_ID, image.id());
            return values;
        }
    }

    private JournalRegenerator() {}

    /** The entry of a volume in this pool, rebuilt if need be. */
    public static Optional<Entry> volume(Cluster cluster, Pool pool, UUID uuid) {
        return new CsiJournal(cluster, pool.id(), Kind.VOLUME)
                .find(uuid)
                .or(() -> atMostOne(Kind.VOLUME, uuid, inPool(cluster, pool, Kind.VOLUME, uuid))
                        .map(FoundImage::adopt));
    }

    /**
     * The volumes that a mirror has brought into a pool, with entries that may not be written yet. It writes nothing.
     */
    public static List<Entry> mirroredVolumes(Cluster cluster, Pool pool) {
        var journal = new CsiJournal(cluster, pool.id(), Kind.VOLUME);
        return new MirrorPool(cluster.store(), pool)
                .images().stream()
                        .filter(image -> image.namespace().equals(journal.namespace()))
                        .flatMap(image -> journal.images().nameOf(image).stream())
                        .flatMap(name -> named(journal, name).stream())
                        .map(found -> journal.find(found.uuid())
                                .orElseGet(() -> unwritten(journal, found.uuid(), found.name(), found.values())))
                        .toList();
    }

    /** The snapshots that an image has, with entries that may not be written yet. It writes nothing. */
    public static List<Entry> snapshotsOf(Entry volume, ImageRef image) {
        var journal =
                new CsiJournal(volume.journal().cluster(), volume.journal().poolId(), Kind.SNAPSHOT);
        return snapshots(journal, image).entrySet().stream()
                .map(named -> journal.find(named.getKey())
                        .orElseGet(() -> unwritten(journal, named.getKey(), named.getValue(), source(volume, image))))
                .toList();
    }

    private static Entry unwritten(CsiJournal journal, UUID uuid, String name, Map<String, String> known) {
        var values = new TreeMap<>(known);
        values.put(Entry.IMAGE_NAME, name);
        values.put(journal.kind().nameKey, name);
        return new Entry(journal, uuid, values);
    }

    /** The keys by which a snapshot's entry refers to its volume. */
    private static Map<String, String> source(Entry volume, ImageRef image) {
        var source = new HashMap<>(Map.of(
                Entry.SOURCE_NAME, volume.imageName(),
                Entry.SOURCE_ID, image.id(),
                Entry.SOURCE_VOLUME, volume.handle().toString()));
        source.putAll(Entry.encryptedBy(volume.get(Entry.KMS_ID)));
        volume.get(Entry.ADOPTED_FROM).ifPresent(home -> source.put(Entry.ADOPTED_FROM, home));
        return source;
    }

    /**
     * Writes or updates the entry of each snapshot of a volume. It records the image's current id, which still finds
     * the image once that is in the trash.
     */
    public static void recordSnapshots(Entry volume, ImageRef image) {
        var journal =
                new CsiJournal(volume.journal().cluster(), volume.journal().poolId(), Kind.SNAPSHOT);
        Map<String, String> source = source(volume, image);
        snapshots(journal, image).forEach((uuid, name) -> {
            Entry entry = journal.find(uuid).orElseGet(() -> journal.adopt(uuid, name, source));
            for (String key : List.of(Entry.SOURCE_ID, Entry.ADOPTED_FROM)) {
                String value = source.get(key);
                if (value != null && !value.equals(entry.values().get(key))) {
                    journal.put(entry, key, value);
                }
            }
        });
    }

    /** Scans for the image that is this volume, or that has this snapshot. It writes nothing. */
    public static Optional<FoundImage> find(Cluster cluster, Kind kind, UUID uuid) {
        CallContext.step("searching for an image of " + kind.subject(uuid));
        return atMostOne(
                kind,
                uuid,
                cluster.askPools(pool -> inPool(cluster, pool, kind, uuid))
                        .flatMap(List::stream)
                        .toList());
    }

    private static Optional<FoundImage> atMostOne(Kind kind, UUID uuid, List<FoundImage> found) {
        if (found.size() > 1) {
            throw Fault.NOT_READY.because(
                    kind.subject(uuid) + " has no journal entry, and several images bear its UUID: "
                            + found.stream()
                                    .map(image -> image.journal().namespace().object(image.name()))
                                    .toList()
                            + "; rename all but one");
        }
        return found.stream().findFirst();
    }

    /** Finding a snapshot means reading every header, so only a mirrored pool is searched for one. */
    private static List<FoundImage> inPool(Cluster cluster, Pool pool, Kind kind, UUID uuid) {
        if (kind == Kind.GROUP_SNAPSHOT
                || (kind == Kind.SNAPSHOT && new MirrorPool(cluster.store(), pool).mode() == PoolMirrorMode.DISABLED)) {
            return List.of();
        }
        var journal = new CsiJournal(cluster, pool.id(), Kind.VOLUME);
        return journal.images().list().keySet().stream()
                .filter(name -> kind == Kind.SNAPSHOT || name.endsWith(uuid.toString()))
                .flatMap(name -> named(journal, name).stream())
                .filter(found ->
                        kind == Kind.VOLUME || snapshots(journal, found.image()).containsKey(uuid))
                .toList();
    }

    private static Optional<FoundImage> named(CsiJournal journal, String name) {
        return uuidIn(name)
                .flatMap(uuid -> journal.images().find(name).map(image -> new FoundImage(journal, name, uuid, image)));
    }

    private static Map<UUID, String> snapshots(CsiJournal journal, ImageRef image) {
        var names = new HashMap<UUID, String>();
        for (Snapshot snapshot : Image.describe(journal.store(), image).snapshots()) {
            if (snapshot.kind() == Snapshot.Kind.USER && !snapshot.name().startsWith(CLONE_SNAPSHOT_PREFIX)) {
                uuidIn(snapshot.name()).ifPresent(uuid -> names.put(uuid, snapshot.name()));
            }
        }
        return names;
    }

    /** The UUID in which the name of a volume's image or of a snapshot ends. */
    public static Optional<UUID> uuidIn(String name) {
        Matcher parts = NAME.matcher(name);
        return parts.matches() ? Optional.of(UUID.fromString(parts.group(1))) : Optional.empty();
    }
}
