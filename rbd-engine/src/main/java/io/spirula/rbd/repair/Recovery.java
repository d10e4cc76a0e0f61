package io.spirula.rbd.repair;

import io.spirula.rbd.encoding.Encoder;
import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.Keys;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Query;
import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Predicate;
import java.util.stream.Stream;

/** Plans how to bring a namespace's images back: their headers, their links to parents, their names and their maps. */
public final class Recovery {
    private final ObjectStore store;
    private final Namespace namespace;
    private final CloneLinks family;
    private final List<Plan.Step> steps = new ArrayList<>();

    private Recovery(ObjectStore store, Namespace namespace) {
        this.store = store;
        this.namespace = namespace;
        family = new CloneLinks(store);
    }

    /**
     * Looks, and changes nothing.
     *
     * @param imageId limits the plan to one image
     * @param known fails with INVALID if it could apply to more than one image
     */
    public static Plan plan(ObjectStore store, Namespace namespace, Optional<String> imageId, Known known) {
        var recovery = new Recovery(store, namespace);
        var all = recovery.survey();
        Predicate<FoundImage> wanted =
                remains -> imageId.map(remains.image.id()::equals).orElse(true);
        if (imageId.isPresent() && all.stream().noneMatch(wanted)) {
            throw Errno.NOT_FOUND.because("nothing is left of an image with the id " + imageId.get());
        }
        var lost = all.stream().filter(wanted).filter(FoundImage::hasLostHeader).toList();
        if (lost.size() > 1 && !known.equals(Known.NOTHING)) {
            throw Errno.INVALID.because(
                    lost.size() + " images have lost their headers; say which is meant with --image-id");
        }
        recovery.planHeaders(lost, known, all);
        var owners = ownersOfNames(all);
        var images = all.stream()
                .filter(wanted)
                .filter(remains -> remains.header.isPresent())
                .toList();
        images.stream().filter(remains -> !lost.contains(remains)).forEach(remains -> recovery.planLink(remains, lost));
        images.stream()
                .filter(remains -> remains.trashEntry.isEmpty())
                .forEach(remains -> recovery.planName(remains, owners));
        images.forEach(recovery::planMaps);
        return new Plan(List.copyOf(recovery.steps));
    }

    private List<FoundImage> survey() {
        var survey = new NamespaceScan(store, namespace);
        store.pools().stream()
                .filter(pool -> pool.id() != namespace.poolId() && hasHeldImageData(pool.id()))
                .forEach(pool -> survey.findData(pool.namespace(namespace.name())));
        return survey.images().stream()
                .filter(remains -> remains.image.namespace().equals(namespace))
                .toList();
    }

    private boolean hasHeldImageData(long poolId) {
        return NamespaceScan.ifOpenToUs(() -> Futures.awaitFound(store.read(ObjectNames.info(poolId), new Query.Size()))
                        .isPresent())
                .orElse(false);
    }

    private void planHeaders(List<FoundImage> lost, Known known, List<FoundImage> all) {
        if (lost.isEmpty()) {
            return;
        }
        var others = new ArrayList<ImageHeader>();
        all.forEach(remains -> remains.header.ifPresent(others::add));
        family.listedHeaders()
                .filter(header -> !header.image().namespace().equals(namespace))
                .forEach(others::add);
        for (var remains : lost) {
            var header = new LostHeader(store, remains, known, others);
            steps.add(header.step());
            remains.header = Optional.of(header.decoded());
        }
    }

    /** A parent's rebuilt header lists its clones of format 2. Those of format 1 are listed elsewhere. */
    private void planLink(FoundImage remains, List<FoundImage> rebuilt) {
        var header = remains.header.orElseThrow();
        CloneLinks.parentOf(header)
                .filter(parent -> rebuilt.stream().anyMatch(other -> other.image.equals(parent.image()))
                        ? !CloneLinks.isFormat2(header)
                        : family.find(parent).isPresent())
                .filter(parent -> !family.lists(parent, header.image()))
                .ifPresent(parent -> steps.add(new Plan.Step(
                        "list " + remains + " as a clone of " + parent, List.of(), () -> family.link(parent, header))));
    }

    /** An id object has the last word on a name, since it is what opening an image reads. */
    private static Map<String, FoundImage> ownersOfNames(List<FoundImage> all) {
        var owners = new HashMap<String, FoundImage>();
        all.forEach(remains -> remains.idNames.forEach(name -> owners.put(name, remains)));
        all.forEach(remains -> remains.listedNames.forEach(name -> owners.putIfAbsent(name, remains)));
        all.forEach(remains -> remains.listedAs.ifPresent(name -> owners.putIfAbsent(name, remains)));
        return owners;
    }

    private void planName(FoundImage remains, Map<String, FoundImage> owners) {
        String id = remains.image.id();
        var own =
                remains.names().filter(name -> remains.equals(owners.get(name))).findFirst();
        String name = own.orElse("recovered-" + id);
        if (own.isEmpty() && owners.containsKey(name)) {
            throw Errno.EXISTS.because(remains + " needs a name; rename the image '" + name + "' first");
        }
        if (!remains.isListedAs(name)) {
            var entries = Map.of(Keys.name(name), encoded(id), Keys.id(id), encoded(name));
            steps.add(new Plan.Step(
                    "list image id " + id + " in rbd_directory as '" + name + "'",
                    own.isEmpty() ? List.of("the name, of which no record is left") : List.of(),
                    () -> write(ObjectNames.directory(namespace), new Change.SetOmap(entries))));
        }
        if (!remains.idNames.contains(name)) {
            var object = ObjectNames.id(namespace, name);
            steps.add(new Plan.Step(
                    "write " + object.name() + " with the id " + id,
                    remains.isListedAs(name)
                            ? List.of(
                                    "that the image is whole: one that is half made or half removed lacks this object too")
                            : List.of(),
                    () -> write(object, new Change.WriteFull(MemorySegment.ofArray(encoded(id))))));
        }
    }

    /** Last, since an image works without its maps, and this alone needs its lock. */
    private void planMaps(FoundImage remains) {
        var header = remains.header.orElseThrow();
        var flagged = Stream.concat(
                        header.snapshots().stream()
                                .filter(snapshot -> snapshot.flags() != 0 && !snapshot.isBeingRemoved())
                                .map(Snapshot::id),
                        Stream.of(ObjectStore.HEAD).filter(_ -> header.flags() != 0))
                .toList();
        if (header.has(Feature.OBJECT_MAP) && !flagged.isEmpty()) {
            steps.add(new Plan.Step("rebuild " + flagged.size() + " object maps of " + remains, List.of(), () -> {
                try (var image = Image.open(store, remains.image, Access.SHARED)) {
                    flagged.forEach(image::rebuildObjectMap);
                }
            }));
        }
    }

    private void write(ObjectId object, Change change) {
        Futures.await(store.write(object, change));
        Futures.await(store.flush());
    }

    private static byte[] encoded(String text) {
        return new Encoder().string(text).toBytes();
    }
}
