package io.spirula.rbd.repair;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.image.Namespaces;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.Keys;
import io.spirula.rbd.records.TrashEntry;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.OmapKeys;
import io.spirula.rbd.store.Omaps;
import io.spirula.rbd.store.Pool;
import io.spirula.rbd.store.Query;
import io.spirula.rbd.store.StoreException;
import java.util.ArrayList;
import java.util.Collection;
import java.util.EnumSet;
import java.util.HashSet;
import java.util.HexFormat;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.NavigableSet;
import java.util.Optional;
import java.util.Set;
import java.util.TreeSet;
import java.util.function.BiConsumer;
import java.util.function.Supplier;
import java.util.regex.Pattern;

/** Sorts a namespace's objects by the image that they belong to, trusting no index. It is not one atomic look. */
final class NamespaceScan {
    private static final String ID_PREFIX = "rbd_id.";
    private static final Pattern PER_IMAGE =
            Pattern.compile("(rbd_header|rbd_object_map|journal)\\.([0-9A-Za-z]+)(?:\\.([0-9a-f]{16}))?");

    private final ObjectStore store;
    private final Namespace namespace;
    private final Map<ImageRef, FoundImage> images = new LinkedHashMap<>();
    private final List<String> unreadableNames = new ArrayList<>();

    /** Covers the images of the namespace, and the images of other pools whose data is here. */
    NamespaceScan(ObjectStore store, Namespace namespace) {
        this.store = store;
        this.namespace = namespace;
        var indexes = new HashSet<ObjectId>();
        store.listObjects(namespace, name -> note(name, indexes));
        // An erasure-coded pool has no omaps to ask.
        if (indexes.contains(ObjectNames.directory(namespace))) {
            eachEntry(
                    ObjectNames.directory(namespace),
                    Keys.NAME_PREFIX,
                    (name, id) -> of(id.string()).listedNames.add(name));
            eachEntry(
                    ObjectNames.directory(namespace),
                    Keys.ID_PREFIX,
                    (id, name) -> of(id).listedAs = Optional.of(name.string()));
        }
        if (indexes.contains(ObjectNames.trash(namespace))) {
            eachEntry(
                    ObjectNames.trash(namespace),
                    Keys.ID_PREFIX,
                    (id, entry) -> of(id).trashEntry = Optional.of(TrashEntry.decode(entry)));
        }
        images.values().forEach(this::readHeader);
        if (images.values().stream().anyMatch(remains -> remains.header.isEmpty())) {
            findData(namespace);
        }
    }

    /** The default namespace, and those that any pool declares: a data pool does not declare the ones that it serves. */
    static NavigableSet<String> namespaces(ObjectStore store) {
        var names = new TreeSet<>(Set.of(""));
        for (Pool pool : store.pools()) {
            ifOpenToUs(() -> new Namespaces(store, pool.id()).list()).ifPresent(names::addAll);
        }
        return names;
    }

    /** Empty for a pool that this user may not read, or that has no omaps. */
    static <T> Optional<T> ifOpenToUs(Supplier<T> question) {
        return unless(EnumSet.of(Errno.NOT_PERMITTED, Errno.ACCESS_DENIED, Errno.UNSUPPORTED), question);
    }

    /** Empty if the thing is missing or damaged. */
    static <T> Optional<T> ifIntact(Supplier<T> read) {
        return unless(EnumSet.of(Errno.NOT_FOUND, Errno.MALFORMED, Errno.IO), read);
    }

    static <T> Optional<T> unless(Set<Errno> expected, Supplier<T> question) {
        try {
            return Optional.of(question.get());
        } catch (StoreException e) {
            if (!expected.contains(e.errno())) {
                throw e;
            }
            return Optional.empty();
        }
    }

    /** Empty if it is missing or does not decode. Any other failure says nothing of the header, and is thrown. */
    static Optional<ImageHeader> header(ObjectStore store, ImageRef image) {
        return unless(EnumSet.of(Errno.NOT_FOUND, Errno.MALFORMED), () -> ImageHeader.read(store, image));
    }

    Collection<FoundImage> images() {
        return images.values();
    }

    /** The names whose id objects are damaged. */
    List<String> unreadableNames() {
        return unreadableNames;
    }

    /** Finds the data that the images without a header have in a pool. */
    void findData(Namespace place) {
        store.listObjects(
                place,
                name -> DataName.parse(name).ifPresent(data -> {
                    var owner = data.owner(place);
                    if (owner.namespace().equals(namespace) && !images.containsKey(owner)) {
                        readHeader(of(owner.id()));
                    }
                    var remains = images.get(owner);
                    if (remains != null && remains.header.isEmpty()) {
                        // A removed object is listed until its snapshots are trimmed.
                        Futures.awaitFound(store.read(place.object(name), new Query.Size()))
                                .ifPresent(size -> {
                                    remains.dataPlace = Optional.of(place);
                                    remains.objects.put(data.number(), size);
                                });
                    }
                }));
    }

    private void note(String name, Set<ObjectId> indexes) {
        var parts = PER_IMAGE.matcher(name);
        if (name.startsWith(ID_PREFIX)) {
            noteName(name.substring(ID_PREFIX.length()));
        } else if (parts.matches()) {
            var remains = of(parts.group(2));
            switch (parts.group(1)) {
                case "rbd_header" -> remains.hasHeaderObject = true;
                case "journal" -> remains.hasJournal = true;
                default ->
                    remains.maps.add(
                            parts.group(3) == null ? ObjectStore.HEAD : HexFormat.fromHexDigitsToLong(parts.group(3)));
            }
        } else if (name.equals(ObjectNames.directory(namespace).name())
                || name.equals(ObjectNames.trash(namespace).name())) {
            indexes.add(namespace.object(name));
        } else {
            DataName.parse(name).ifPresent(data -> images.computeIfAbsent(data.owner(namespace), FoundImage::new));
        }
    }

    private void noteName(String name) {
        ifIntact(() -> new Images(store, namespace).find(name))
                .ifPresentOrElse(
                        found -> found.ifPresent(image -> of(image.id()).idNames.add(name)),
                        () -> unreadableNames.add(name));
    }

    /** An entry that does not decode counts as missing. */
    private void eachEntry(ObjectId index, String prefix, BiConsumer<String, Decoder> visitor) {
        Omaps.list(store, index, prefix)
                .forEach((key, value) -> ifIntact(() -> {
                    visitor.accept(OmapKeys.toText(key.substring(prefix.length())), new Decoder(value));
                    return true;
                }));
    }

    private void readHeader(FoundImage remains) {
        remains.header = header(store, remains.image);
        if (remains.header.isEmpty() && remains.hasHeaderObject) { // it may have been removed since it was listed
            remains.hasHeaderObject = Futures.awaitFound(
                            store.read(ObjectNames.header(remains.image), new Query.Size()))
                    .isPresent();
        }
    }

    private FoundImage of(String id) {
        return images.computeIfAbsent(new ImageRef(namespace, id), FoundImage::new);
    }
}
