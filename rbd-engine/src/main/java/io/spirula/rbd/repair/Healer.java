package io.spirula.rbd.repair;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.Layout;
import io.spirula.rbd.format.MirrorDirectory;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Supplier;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Offers the store what other images have at the place of a damaged block: the parent, and each state of each mirror.
 * The store takes only bytes with the recorded checksum, so a mirror may lag, lead or have diverged.
 */
final class Healer implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(Healer.class);

    private final ObjectStore store;
    private final Mirrors mirrors;
    private final Map<Long, List<ObjectStore>> sessionsByPool = new HashMap<>();

    Healer(ObjectStore store, Mirrors mirrors) {
        this.store = store;
        this.mirrors = mirrors;
    }

    /** Tries each source until {@code damaged}, which gives the offsets in the object anew at each call, has none. */
    void heal(ImageHeader header, long object, Supplier<List<Long>> damaged) {
        var sources = new ArrayList<Supplier<Image>>();
        CloneLinks.parentOf(header).ifPresent(parent -> sources.add(() -> Image.openSnapshot(store, parent)));
        for (ObjectStore peer :
                sessionsByPool.computeIfAbsent(header.image().namespace().poolId(), this::connect)) {
            attempt(() -> counterpart(header.image(), peer).ifPresent(ref -> sources.addAll(states(peer, ref))));
        }
        var left = damaged.get();
        for (int i = 0; i < sources.size() && !left.isEmpty(); i++) {
            if (offer(header, object, left, sources.get(i))) {
                Futures.await(store.flush());
                left = damaged.get();
            }
        }
    }

    private List<ObjectStore> connect(long poolId) {
        var sessions = new ArrayList<ObjectStore>();
        mirrors.of(store.pool(poolId)).forEach(peer -> attempt(() -> sessions.add(peer.get())));
        return sessions;
    }

    /** The image with the same global id, or else with the same name, as a copy made by hand has. */
    private Optional<ImageRef> counterpart(ImageRef image, ObjectStore peer) {
        var home = image.namespace();
        var there = peer.pool(store.pool(home.poolId()).name()).namespace(home.name());
        return new MirrorDirectory(store, home)
                .record(image.id())
                .flatMap(record -> new MirrorDirectory(peer, there).image(record.globalId()))
                .or(() -> new Images(store, home).nameOf(image).flatMap(new Images(peer, there)::find));
    }

    private static List<Supplier<Image>> states(ObjectStore peer, ImageRef ref) {
        var states = new ArrayList<Supplier<Image>>();
        states.add(() -> Image.open(peer, ref, Access.READ_ONLY));
        Image.describe(peer, ref)
                .snapshots()
                .reversed()
                .forEach(snapshot -> states.add(() -> Image.openSnapshot(peer, new SnapshotRef(ref, snapshot.id()))));
        return states;
    }

    /** True if the store took a block. */
    private boolean offer(ImageHeader header, long object, List<Long> offsets, Supplier<Image> opener) {
        var blocks = new HashMap<Long, MemorySegment>();
        attempt(() -> {
            try (Image source = opener.get()) {
                offsets.forEach(offset -> NamespaceScan.ifIntact(() -> read(source, header.layout(), object, offset))
                        .ifPresent(block -> blocks.put(offset, block)));
            }
        });
        boolean taken = false;
        for (var block : blocks.entrySet()) {
            var mend = new Change.Mend(block.getKey(), block.getValue());
            taken |= Futures.awaitUnless(Errno.GUARD_FAILED, store.write(header.dataObject(object), mend));
        }
        return taken;
    }

    private static MemorySegment read(Image source, Layout layout, long object, long offset) {
        var block = MemorySegment.ofArray(new byte[Change.Mend.BYTES]);
        for (var run : layout.runs(new Layout.Extent(object, offset, block.byteSize()))) {
            int length = Math.clamp(source.size() - run.imageOffset(), 0, run.length());
            if (length > 0) {
                Futures.await(source.read(run.imageOffset(), block.asSlice(run.objectOffset() - offset, length)));
            }
        }
        return block;
    }

    /** A source that is away is no reason to stop. */
    private static void attempt(Runnable work) {
        try {
            work.run();
        } catch (RuntimeException e) {
            if (Futures.is(e, Errno.INTERRUPTED)) {
                throw e;
            }
            LOG.warn("a source for healing is of no use: {}", e.getMessage());
        }
    }

    @Override
    public void close() {
        sessionsByPool.values().stream().flatMap(List::stream).forEach(ObjectStore::close);
    }
}
