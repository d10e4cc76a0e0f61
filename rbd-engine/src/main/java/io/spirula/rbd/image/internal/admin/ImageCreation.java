package io.spirula.rbd.image.internal.admin;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.format.RbdCalls;
import io.spirula.rbd.image.internal.header.Headers;
import io.spirula.rbd.image.internal.header.NamespaceState;
import io.spirula.rbd.image.internal.lock.LockMode;
import io.spirula.rbd.internal.Clocks;
import io.spirula.rbd.journal.Epoch;
import io.spirula.rbd.journal.Journal;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.ParentLink;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Query;
import io.spirula.rbd.store.SnapshotContext;
import io.spirula.rbd.store.StoreException;
import java.lang.foreign.MemorySegment;
import java.security.SecureRandom;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.EnumSet;
import java.util.HexFormat;
import java.util.Optional;
import java.util.Set;
import java.util.function.Consumer;

/** Makes the objects of a new image or clone. The directory entry comes first and the id object last. */
public record ImageCreation(ObjectStore store, Clocks clocks, ImageRef image, ImageSpec spec) {
    private static final SecureRandom RANDOM = new SecureRandom();
    private static final byte[] VALIDATED = "overwrite validated".getBytes(UTF_8);

    /** librbd's ids have at most 14 digits, and the kernel's buffers are sized for that. */
    private static final int ID_BYTES = 7;

    /** Creates the image. {@code fill} writes its first content, before anyone can open it by its name. */
    public void run(Optional<SnapshotRef> parent, Consumer<ImageRef> fill) {
        var namespace = image.namespace();
        String name = spec.name();
        long size = spec.size();
        validatePool(dataPoolId());

        var entry = store.write(
                ObjectNames.directory(namespace),
                SnapshotContext.NONE,
                NamespaceState.whileOpen(store, namespace, RbdCalls.addToDirectory(name, image.id())));
        if (!Futures.awaitUnless(Errno.EXISTS, entry)) {
            throw Errno.EXISTS.because("an image named '" + name + "' already exists");
        }
        try {
            if (spec.features().contains(Feature.JOURNALING)) {
                new Journal(store, image).create(spec.journal(), Epoch.HERE);
            }
            writeHeader();
            if (spec.features().contains(Feature.OBJECT_MAP)) {
                var map = ObjectNames.objectMap(image, ObjectStore.HEAD);
                Futures.await(store.write(map, RbdCalls.resizeMap(spec.layout().objectCount(size))));
            }
            parent.filter(_ -> size > 0)
                    .ifPresent(snapshot ->
                            new Lineage(store).attach(image, new ParentLink(snapshot, size), spec.cloneFormat2()));
            fill(fill);
            Futures.await(
                    store.write(ObjectNames.id(namespace, name), new Change.Create(true), RbdCalls.setId(image.id())));
        } catch (StoreException e) {
            undo(e);
            throw e;
        }
        Futures.await(store.flush());
    }

    /** By now the image is known to be ours and no namesake, so it is safe to remove after any failure. */
    private void fill(Consumer<ImageRef> fill) {
        try {
            fill.accept(image);
        } catch (RuntimeException e) {
            try {
                try (var open = OpenImage.head(store, image, LockMode.ON_DEMAND, clocks)) {
                    open.purgeSnapshots(true);
                }
                remove();
            } catch (StoreException undoing) {
                e.addSuppressed(undoing);
            }
            throw e;
        }
    }

    private void writeHeader() {
        boolean ownPool = dataPoolId() == image.namespace().poolId();
        var layout = spec.layout();
        var features = EnumSet.noneOf(Feature.class);
        features.addAll(spec.features());
        features.removeAll(Set.of(Feature.STRIPING, Feature.DATA_POOL, Feature.OPERATIONS));
        long bits = Feature.bits(features)
                | (layout.isDefault() ? 0 : Feature.STRIPING.bit())
                | (ownPool ? 0 : Feature.DATA_POOL.bit());
        var changes = new ArrayList<Change>();
        changes.add(new Change.Create(true));
        changes.add(RbdCalls.create(
                spec.size(),
                layout.order(),
                bits,
                ObjectNames.dataPrefix(image, !ownPool),
                ownPool ? -1 : dataPoolId()));
        if (!spec.metadata().isEmpty()) {
            changes.add(RbdCalls.setMetadata(spec.metadata()));
        }
        Futures.await(store.write(ObjectNames.header(image), SnapshotContext.NONE, changes));
        if (!layout.isDefault()) {
            Futures.await(
                    Headers.change(store, image, RbdCalls.setStriping(layout.stripeUnit(), layout.stripeCount())));
        }
    }

    private void undo(StoreException cause) {
        try {
            if (cause.errno() == Errno.EXISTS) {
                // The id or the name is another image's, and so may be the objects that bear it.
                Futures.await(store.write(
                        ObjectNames.directory(image.namespace()),
                        RbdCalls.removeFromDirectory(spec.name(), image.id())));
            } else {
                remove();
            }
        } catch (StoreException e) {
            cause.addSuppressed(e);
        }
    }

    /** RBD needs self-managed snapshots and overwrites, which an erasure-coded pool has only if told to. */
    private void validatePool(long poolId) {
        var info = ObjectNames.info(poolId);
        var content = new byte[VALIDATED.length];
        Futures.awaitFound(store.read(info, new Query.Read(0, MemorySegment.ofArray(content))));
        if (Arrays.equals(content, VALIDATED)) {
            return;
        }
        try {
            store.removeSnapshotId(poolId, store.createSnapshotId(poolId));
            Futures.await(store.write(info, new Change.Write(0, MemorySegment.ofArray("validate".getBytes(UTF_8)))));
            Futures.await(store.write(info, new Change.Write(0, MemorySegment.ofArray(VALIDATED))));
        } catch (StoreException e) {
            if (e.errno() == Errno.UNSUPPORTED || e.errno() == Errno.INVALID) {
                throw Errno.INVALID.because(
                        "pool " + poolId + " cannot hold RBD data: it has pool snapshots, or lacks allow_ec_overwrites",
                        e);
            }
            throw e;
        }
    }

    private long dataPoolId() {
        return spec.dataPoolId().orElse(image.namespace().poolId());
    }

    private void remove() {
        new ImageRemoval(store, clocks, image, _ -> {}).removeNamed(spec.name());
    }

    public static String newId() {
        var bytes = new byte[ID_BYTES];
        RANDOM.nextBytes(bytes);
        return HexFormat.of().formatHex(bytes);
    }
}
