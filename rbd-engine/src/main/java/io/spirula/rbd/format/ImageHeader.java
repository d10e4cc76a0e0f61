package io.spirula.rbd.format;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.Keys;
import io.spirula.rbd.records.ParentLink;
import io.spirula.rbd.records.ParentRecord;
import io.spirula.rbd.records.Qos;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Omaps;
import io.spirula.rbd.store.Query;
import io.spirula.rbd.store.SnapshotContext;
import io.spirula.rbd.store.StoreException;
import java.time.Instant;
import java.util.HexFormat;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.function.BiFunction;
import java.util.function.Function;

/**
 * One state of an {@code rbd_header} object.
 *
 * @param snapshots oldest first, in all snapshot namespaces
 * @param formerParent a parent that the image no longer needs, and that may still list it as a child
 */
public record ImageHeader(
        ImageRef image,
        long size,
        Layout layout,
        long featureBits,
        long operationFeatures,
        long flags,
        String objectPrefix,
        Namespace dataNamespace,
        Optional<ParentRecord> parentRecord,
        Optional<SnapshotRef> formerParent,
        long snapshotSequence,
        List<Snapshot> snapshots,
        Instant createdAt,
        boolean inGroup,
        Qos qos) {

    public static final long OBJECT_MAP_INVALID = 1;
    public static final long FAST_DIFF_INVALID = 2;
    public static final long MAX_SIZE = 1L << 60;

    /** Spirula's own key, which Ceph ignores. It exists only while an image lets go of its parent. */
    public static final String FORMER_PARENT_KEY = "spirula_former_parent";

    private static final String GROUP_KEY = "rbd_group_ref";
    private static final List<String> KEYS = List.of(
            Keys.SIZE,
            Keys.ORDER,
            Keys.FEATURES,
            Keys.OP_FEATURES,
            Keys.FLAGS,
            Keys.OBJECT_PREFIX,
            Keys.DATA_POOL_ID,
            Keys.STRIPE_UNIT,
            Keys.STRIPE_COUNT,
            Keys.PARENT,
            Keys.SNAP_SEQ,
            Keys.CREATED,
            FORMER_PARENT_KEY,
            GROUP_KEY);

    /** Reads the omap itself: one atomic round trip, where the class's getters would take several. */
    public static ImageHeader read(ObjectStore store, ImageRef image) {
        var object = ObjectNames.header(image);
        var settings = new Query.OmapValues(KEYS);
        var snapshots = new Query.OmapRange(Keys.SNAPSHOT_PREFIX, "", Query.MAX_OMAP_PAGE);
        var qos = new Query.OmapRange(Keys.metadata(Qos.KEY_PREFIX), "", Query.MAX_OMAP_PAGE);
        var answers = Futures.awaitFound(store.read(object, ObjectStore.HEAD, List.of(settings, snapshots, qos)))
                .orElseThrow(() -> Errno.NOT_FOUND.because(image + " does not exist"));
        var omap = new TreeMap<>(answers.to(settings));
        omap.putAll(answers.to(qos).entries());
        var page = answers.to(snapshots);
        omap.putAll(page.more() ? Omaps.list(store, object, Keys.SNAPSHOT_PREFIX) : page.entries());
        try {
            return decode(image, omap);
        } catch (StoreException e) {
            throw Errno.MALFORMED.because("the header of " + image + " is damaged: " + e.getMessage(), e);
        }
    }

    public static ImageHeader decode(ImageRef image, SortedMap<String, byte[]> omap) {
        Function<String, Optional<Decoder>> optional =
                key -> Optional.ofNullable(omap.get(key)).map(Decoder::new);
        Function<String, Decoder> required =
                key -> optional.apply(key).orElseThrow(() -> Errno.MALFORMED.because("it has no key " + key));
        BiFunction<String, Long, Long> number =
                (key, absent) -> optional.apply(key).map(Decoder::u64).orElse(absent);
        long size = required.apply(Keys.SIZE).u64();
        if (size < 0 || size > MAX_SIZE) {
            throw Errno.MALFORMED.because("its size is " + Long.toUnsignedString(size));
        }
        int order = required.apply(Keys.ORDER).u8();
        var snapshots = omap.entrySet().stream()
                .filter(entry -> entry.getKey().startsWith(Keys.SNAPSHOT_PREFIX))
                .map(entry -> Snapshot.decode(entry.getValue()))
                .toList();
        long newest = snapshots.isEmpty() ? 0 : snapshots.getLast().id();
        return new ImageHeader(
                image,
                size,
                new Layout(order, number.apply(Keys.STRIPE_UNIT, 1L << order), number.apply(Keys.STRIPE_COUNT, 1L)),
                required.apply(Keys.FEATURES).u64(),
                number.apply(Keys.OP_FEATURES, 0L),
                number.apply(Keys.FLAGS, 0L),
                required.apply(Keys.OBJECT_PREFIX).string(),
                new Namespace(
                        number.apply(Keys.DATA_POOL_ID, image.namespace().poolId()),
                        image.namespace().name()),
                optional.apply(Keys.PARENT).flatMap(ParentRecord::decode),
                optional.apply(FORMER_PARENT_KEY).map(SnapshotRef::decodeFields),
                Math.max(newest, number.apply(Keys.SNAP_SEQ, 0L)),
                snapshots,
                optional.apply(Keys.CREATED).map(Decoder::time).orElse(Instant.EPOCH),
                omap.containsKey(GROUP_KEY),
                Qos.decode(omap));
    }

    public Set<Feature> features() {
        return Feature.in(featureBits);
    }

    public boolean has(Feature feature) {
        return feature.isIn(featureBits);
    }

    /** Refuses an image that Spirula could harm or misread. */
    public ImageHeader requireSupported() {
        var unsupported = Feature.unsupported(featureBits);
        if (!unsupported.isEmpty()) {
            throw Errno.UNSUPPORTED.because(
                    image + " has features that Spirula does not support: " + String.join(", ", unsupported));
        }
        return this;
    }

    /** What the head inherits. */
    public Optional<ParentLink> parent() {
        return parentRecord.flatMap(parent -> parent.link(parent.headOverlap()));
    }

    public Optional<ParentLink> parentOf(Snapshot snapshot) {
        return snapshot.legacyParent()
                .flatMap(legacy -> legacy.link(legacy.headOverlap()))
                .or(() -> parentRecord.flatMap(parent -> parent.link(snapshot.parentOverlap())));
    }

    public Optional<Snapshot> snapshot(long id) {
        return snapshots.stream().filter(snapshot -> snapshot.id() == id).findFirst();
    }

    /** A user's snapshot. */
    public Optional<Snapshot> snapshot(String name) {
        return snapshots.stream()
                .filter(snapshot ->
                        snapshot.kind() == Snapshot.Kind.USER && snapshot.name().equals(name))
                .findFirst();
    }

    public SnapshotContext snapshotContext() {
        return new SnapshotContext(
                snapshotSequence,
                snapshots.reversed().stream().map(Snapshot::id).toList());
    }

    public ObjectId dataObject(long number) {
        return dataNamespace.object(objectPrefix + "." + HexFormat.of().toHexDigits(number));
    }

    public long objectCount() {
        return layout.objectCount(size);
    }
}
