package io.spirula.rbd.repair;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.TrashEntry;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectStore;
import java.util.NavigableMap;
import java.util.NavigableSet;
import java.util.Optional;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.stream.Stream;

/** All that a {@link NamespaceScan} found of one image id. The survey fills it in. */
final class FoundImage {
    final ImageRef image;

    /** Empty if the header is missing or does not decode. */
    Optional<ImageHeader> header = Optional.empty();

    boolean hasHeaderObject;
    boolean hasJournal;
    Optional<TrashEntry> trashEntry = Optional.empty();

    /** The names whose id objects lead here. */
    final NavigableSet<String> idNames = new TreeSet<>();

    /** The names that the directory maps to this id. */
    final NavigableSet<String> listedNames = new TreeSet<>();

    /** The name that the directory maps this id to. */
    Optional<String> listedAs = Optional.empty();

    /** The snapshots that have an object map, with {@link ObjectStore#HEAD}. */
    final NavigableSet<Long> maps = new TreeSet<>();

    /** Only without a header: where the data objects are, and the sizes of their heads by number. */
    Optional<Namespace> dataPlace = Optional.empty();

    final NavigableMap<Long, Long> objects = new TreeMap<>();

    FoundImage(ImageRef image) {
        this.image = image;
    }

    /** The names that it may have had, the likeliest first. */
    Stream<String> names() {
        return Stream.of(
                        listedAs.stream().filter(idNames::contains),
                        idNames.stream(),
                        listedAs.stream(),
                        listedNames.stream())
                .flatMap(names -> names)
                .distinct();
    }

    boolean isListedAs(String name) {
        return listedAs.equals(Optional.of(name)) && listedNames.contains(name);
    }

    /** False while it is half made or half removed, when its parts need not agree. */
    boolean isInService() {
        return trashEntry
                .map(entry -> entry.state() != TrashEntry.State.REMOVING)
                .orElse(!idNames.isEmpty());
    }

    /** True if this is more than a creation or removal leaves while it has no header. */
    boolean hasLostHeader() {
        boolean named = !idNames.isEmpty() && (listedAs.isPresent() || !maps.isEmpty());
        return header.isEmpty() && (hasHeaderObject || named || !objects.isEmpty());
    }

    @Override
    public String toString() {
        return names().findFirst()
                .or(() -> trashEntry.map(TrashEntry::name))
                .map(name -> "image '" + name + "' (id " + image.id() + ")")
                .orElse("image id " + image.id());
    }
}
