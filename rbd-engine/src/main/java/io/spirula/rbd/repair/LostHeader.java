package io.spirula.rbd.repair;

import static java.util.stream.Collectors.groupingBy;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.encoding.Encoder;
import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.Layout;
import io.spirula.rbd.format.MirrorDirectory;
import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.internal.Clocks;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.Keys;
import io.spirula.rbd.records.ObjectStates;
import io.spirula.rbd.records.OperationFeatures;
import io.spirula.rbd.records.ParentRecord;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.SnapshotNamespace;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Omaps;
import io.spirula.rbd.store.Query;
import io.spirula.rbd.store.SnapshotContext;
import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.EnumSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.function.Function;

/**
 * A header made anew from what its image left elsewhere, with whatever keys of the old one still decode. It is written
 * in one piece and not by class calls, so that no half-made header can pass for a good one.
 */
final class LostHeader {
    private static final long MAPS_INVALID = ImageHeader.OBJECT_MAP_INVALID | ImageHeader.FAST_DIFF_INVALID;

    /** The snapshot that lists the image as its clone. */
    private record Parent(SnapshotRef ref, LayoutGuess.Inherited shape, boolean inFormat2) {}

    private final ObjectStore store;
    private final FoundImage remains;
    private final ImageRef image;
    private final Namespace dataPlace;
    private final SortedMap<String, byte[]> old;
    private final Optional<Parent> parent;
    private final Map<Long, List<ImageHeader>> clones;
    private final LayoutGuess shape;
    private final SortedMap<String, byte[]> omap = new TreeMap<>();
    private final List<String> guesses = new ArrayList<>();

    /** @param others the headers of all images that could be its parent or its clones */
    LostHeader(ObjectStore store, FoundImage remains, Known known, List<ImageHeader> others) {
        this.store = store;
        this.remains = remains;
        image = remains.image;
        dataPlace = remains.dataPlace.orElse(image.namespace());
        old = Omaps.list(store, ObjectNames.header(image), "");
        parent = others.stream().flatMap(other -> asParent(other).stream()).findFirst();
        clones = others.stream()
                .filter(other ->
                        CloneLinks.parentOf(other).map(SnapshotRef::image).equals(Optional.of(image)))
                .collect(groupingBy(
                        clone -> CloneLinks.parentOf(clone).orElseThrow().snapshotId()));
        byte[] start = start(dataPlace.object(prefix() + "." + "0".repeat(16)), LayoutGuess.START_BYTES);
        shape = new LayoutGuess(
                known.or(surviving()),
                new LayoutGuess.Evidence(remains.objects, start, mapped(ObjectStore.HEAD), parent.map(Parent::shape)));
        guesses.addAll(shape.guesses());
        putSettings();
        putSnapshots();
        putParent();
        keepSurvivors();
    }

    ImageHeader decoded() {
        return ImageHeader.decode(image, omap);
    }

    Plan.Step step() {
        String action = "%s the header of %s: %d bytes, %d data objects, %d snapshots"
                .formatted(
                        remains.hasHeaderObject ? "mend" : "rebuild",
                        remains,
                        shape.size(),
                        remains.objects.size(),
                        decoded().snapshots().size());
        return new Plan.Step(action, guesses, () -> {
            var broken =
                    old.keySet().stream().filter(key -> !omap.containsKey(key)).toList();
            var changes = new ArrayList<Change>(
                    List.of(new Change.Create(!remains.hasHeaderObject), new Change.SetOmap(omap)));
            if (!broken.isEmpty()) {
                changes.add(new Change.RemoveOmap(broken));
            }
            Futures.await(store.write(ObjectNames.header(image), SnapshotContext.NONE, changes));
            Futures.await(store.flush());
        });
    }

    private Optional<Parent> asParent(ImageHeader other) {
        var family = new CloneLinks(store);
        return other.snapshots().stream()
                .filter(snapshot ->
                        snapshot.childCount() > 0 || snapshot.protection() != Snapshot.Protection.UNPROTECTED)
                .map(snapshot -> {
                    var ref = new SnapshotRef(other.image(), snapshot.id());
                    return new Parent(
                            ref,
                            new LayoutGuess.Inherited(
                                    snapshot.size(), other.layout().order()),
                            family.children(ref).contains(image));
                })
                .filter(found -> found.inFormat2 || family.listsInFormat1(found.ref, image))
                .findFirst();
    }

    private Known surviving() {
        return new Known(
                surviving(Keys.SIZE, Decoder::u64).filter(size -> size >= 0 && size <= ImageHeader.MAX_SIZE),
                surviving(Keys.ORDER, Decoder::u8)
                        .filter(order -> order >= Layout.MIN_ORDER && order <= Layout.MAX_ORDER),
                surviving(Keys.STRIPE_UNIT, Decoder::u64),
                surviving(Keys.STRIPE_COUNT, Decoder::u64));
    }

    private <T> Optional<T> surviving(String key, Function<Decoder, T> decode) {
        return Optional.ofNullable(old.get(key))
                .flatMap(value -> NamespaceScan.ifIntact(() -> decode.apply(new Decoder(value))));
    }

    private void putSettings() {
        var layout = shape.layout();
        put(Keys.SIZE, shape.size());
        omap.put(Keys.ORDER, new Encoder().u8(layout.order()).toBytes());
        omap.put(Keys.OBJECT_PREFIX, new Encoder().string(prefix()).toBytes());
        omap.put(
                Keys.CREATED, new Encoder().time(Clocks.SYSTEM.wall().instant()).toBytes());
        var features = EnumSet.of(Feature.LAYERING);
        if (!remains.maps.isEmpty()) {
            features.addAll(ImageOptions.DEFAULT.features());
            put(Keys.FLAGS, MAPS_INVALID); // the lost header may have said so
        }
        if (remains.hasJournal) {
            features.addAll(List.of(Feature.EXCLUSIVE_LOCK, Feature.JOURNALING));
        }
        if (!layout.isDefault()) {
            features.add(Feature.STRIPING);
            put(Keys.STRIPE_UNIT, layout.stripeUnit());
            put(Keys.STRIPE_COUNT, layout.stripeCount());
        }
        if (!dataPlace.equals(image.namespace())) {
            features.add(Feature.DATA_POOL);
            put(Keys.DATA_POOL_ID, dataPlace.poolId());
        }
        long operations = (parent.filter(Parent::inFormat2).isPresent() ? OperationFeatures.CLONE_CHILD : 0)
                | (clones.values().stream().flatMap(List::stream).anyMatch(CloneLinks::isFormat2)
                        ? OperationFeatures.CLONE_PARENT
                        : 0);
        if (operations != 0) {
            features.add(Feature.OPERATIONS);
            put(Keys.OP_FEATURES, operations);
        }
        put(Keys.FEATURES, Feature.bits(features));
        if (old.isEmpty()) {
            guesses.add("the features " + features.stream().map(Feature::label).toList() + ", and no metadata");
        }
        if (new MirrorDirectory(store, image.namespace()).record(image.id()).isPresent() && old.isEmpty()) {
            guesses.add(
                    "no mirror snapshots, though it is mirrored: resync it if it is a copy, or else disable and enable its mirroring");
        }
    }

    private void putSnapshots() {
        var ids = new TreeSet<>(remains.maps);
        ids.addAll(clones.keySet());
        ids.removeIf(id -> id <= 0);
        put(Keys.SNAP_SEQ, ids.isEmpty() ? 0 : ids.getLast());
        ids.removeIf(id ->
                surviving(Keys.snapshot(id), in -> Snapshot.decode(in.rest())).isPresent());
        ids.forEach(this::putSnapshot);
        if (remains.maps.isEmpty() && old.isEmpty()) {
            guesses.add("no " + (ids.isEmpty() ? "" : "other ") + "snapshots: only an object map or a clone shows one");
        }
    }

    private void putSnapshot(long id) {
        var own = clones.getOrDefault(id, List.of());
        var listed = own.stream()
                .filter(CloneLinks::isFormat2)
                .map(ImageHeader::image)
                .sorted(ImageRef.STORED_ORDER)
                .toList();
        long needed = own.stream().mapToLong(LostHeader::largestOverlap).reduce(0, Math::max);
        long size = Math.max(needed, mapped(id).map(shape::sizeFor).orElse(shape.size()));
        var snapshot = new Snapshot(
                id,
                "recovered-" + id,
                size,
                listed.size() < own.size() ? Snapshot.Protection.PROTECTED : Snapshot.Protection.UNPROTECTED,
                remains.maps.isEmpty() ? 0 : MAPS_INVALID,
                SnapshotNamespace.USER,
                Clocks.SYSTEM.wall().instant(),
                listed.size(),
                overlap(size),
                Optional.empty());
        omap.put(Keys.snapshot(id), snapshot.toBytes());
        if (!listed.isEmpty()) {
            omap.put(
                    Keys.children(id),
                    new Encoder().list(listed, ImageRef::encode).toBytes());
        }
        guesses.add("the name '" + snapshot.name() + "' and a size of " + size + " bytes for snapshot " + id);
    }

    private static long largestOverlap(ImageHeader clone) {
        return clone.snapshots().stream()
                .mapToLong(snapshot -> snapshot.parentOverlap().orElse(0))
                .reduce(clone.parentRecord().orElseThrow().headOverlap().orElse(0), Math::max);
    }

    private void putParent() {
        parent.filter(_ -> surviving(Keys.PARENT, ParentRecord::decode).isEmpty())
                .ifPresent(found -> {
                    omap.put(Keys.PARENT, new ParentRecord(found.ref, overlap(shape.size())).toBytes());
                    guesses.add("that it inherits all of " + found.ref
                            + ", which lists it: it was never smaller than that, nor flattened");
                });
    }

    private OptionalLong overlap(long size) {
        return parent.stream()
                .mapToLong(found -> Math.min(size, found.shape.size()))
                .findFirst();
    }

    /** The shape already holds those of its keys that survive, unless the user knows better. */
    private void keepSurvivors() {
        var shapeKeys = List.of(Keys.SIZE, Keys.ORDER, Keys.STRIPE_UNIT, Keys.STRIPE_COUNT);
        old.forEach((key, value) -> {
            var trial = new TreeMap<>(omap);
            trial.put(key, value);
            if (!shapeKeys.contains(key)
                    && NamespaceScan.unless(
                                    EnumSet.of(Errno.MALFORMED, Errno.INVALID), () -> ImageHeader.decode(image, trial))
                            .isPresent()) {
                omap.put(key, value);
            } else if (!omap.containsKey(key)) {
                guesses.add("that it can do without the key " + key + ", which does not decode");
            }
        });
    }

    private Optional<Long> mapped(long snapshotId) {
        return NamespaceScan.ifIntact(() -> ObjectStates.decodeCount(
                new Decoder(start(ObjectNames.objectMap(image, snapshotId), ObjectStates.HEADER_BYTES))));
    }

    /** Zeros stand for what cannot be read. */
    private byte[] start(ObjectId object, int length) {
        var bytes = new byte[length];
        NamespaceScan.ifIntact(
                () -> Futures.await(store.read(object, new Query.Read(0, MemorySegment.ofArray(bytes)))));
        return bytes;
    }

    private String prefix() {
        return ObjectNames.dataPrefix(image, !dataPlace.equals(image.namespace()));
    }

    private void put(String key, long number) {
        omap.put(key, new Encoder().u64(number).toBytes());
    }
}
