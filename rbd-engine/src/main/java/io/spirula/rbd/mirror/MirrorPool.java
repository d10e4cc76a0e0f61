package io.spirula.rbd.mirror;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.encoding.Encoder;
import io.spirula.rbd.format.MirrorDirectory;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.image.LockedImage;
import io.spirula.rbd.journal.Journal;
import io.spirula.rbd.mirror.internal.role.DaemonRecords;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.JournalOptions;
import io.spirula.rbd.records.MirrorMode;
import io.spirula.rbd.records.MirrorPeer;
import io.spirula.rbd.records.PoolMirrorMode;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Omaps;
import io.spirula.rbd.store.Pool;
import io.spirula.rbd.store.StoreException;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.UUID;

/** A pool's mirroring settings. They cover its default namespace, and the pool has the same name on every site. */
public final class MirrorPool {
    private static final Duration DEFAULT_DELETION_DELAY = Duration.ofDays(1);
    private static final String DELAY_KEY = "deletion_delay";

    private final ObjectStore store;
    private final Pool pool;
    private final MirrorDirectory directory;
    private final DaemonRecords records;

    public MirrorPool(ObjectStore store, Pool pool) {
        this.store = store;
        this.pool = pool;
        records = new DaemonRecords(store, pool);
        directory = new MirrorDirectory(store, pool.defaultNamespace());
    }

    /** In mode POOL this, and later the daemon, mirrors every image that has a journal. */
    public void enable(PoolMirrorMode mode) {
        if (mode == PoolMirrorMode.DISABLED) {
            throw Errno.INVALID.because("a pool is mirrored in mode image or pool");
        }
        if (mode() != mode) {
            directory.setMode(mode);
        }
        enrolJournaledImages();
    }

    void enrolJournaledImages() {
        if (mode() == PoolMirrorMode.POOL) {
            var known = directory.records().keySet();
            var images = new Images(store, pool.defaultNamespace());
            images.list().forEach((name, id) -> {
                if (!known.contains(id)) {
                    images.find(name)
                            .filter(ref -> Image.describe(store, ref).has(Feature.JOURNALING))
                            .filter(ref -> LockedImage.isPrimary(store, Image.describe(store, ref)))
                            .ifPresent(ref ->
                                    new MirroredImage(store, ref).enable(MirrorMode.JOURNAL, JournalOptions.DEFAULT));
                }
            });
        }
    }

    public void disable() {
        var mode = mode();
        if (!peers().isEmpty() || (mode == PoolMirrorMode.IMAGE && !images().isEmpty())) {
            throw Errno.BUSY.because("pool '" + pool.name() + "' still has peers or mirrored images");
        }
        if (mode != PoolMirrorMode.DISABLED) {
            directory.setMode(PoolMirrorMode.IMAGE);
            images().forEach(image -> new MirroredImage(store, image).disable(false));
            directory.setMode(PoolMirrorMode.DISABLED);
        }
    }

    DaemonRecords records() {
        return records;
    }

    public PoolMirrorMode mode() {
        return directory.mode();
    }

    public Optional<String> uuid() {
        return directory.uuid();
    }

    public List<MirrorPeer> peers() {
        return directory.peers();
    }

    /** A site that is already a peer keeps its uuid, and gains the direction. */
    public MirrorPeer addPeer(String siteName, String clientName, MirrorPeer.Direction direction) {
        if (mode() == PoolMirrorMode.DISABLED) {
            throw Errno.INVALID.because("mirroring is not enabled on pool '" + pool.name() + "'");
        }
        var known = peerNamed(siteName);
        if (known.isEmpty()) {
            var peer = new MirrorPeer(UUID.randomUUID().toString(), direction, siteName, clientName, "", Instant.EPOCH);
            try {
                directory.addPeer(peer);
                return peer;
            } catch (StoreException e) {
                // The site's daemon adds it too, as soon as it pulls from here.
                known = Optional.of(peerNamed(siteName)
                        .filter(_ -> e.errno() == Errno.EXISTS)
                        .orElseThrow(() -> e));
            }
        }
        var old = known.get();
        var both = old.direction() == direction ? direction : MirrorPeer.Direction.RX_TX;
        var peer = new MirrorPeer(old.uuid(), both, siteName, clientName, old.mirrorUuid(), old.lastSeen());
        if (!peer.equals(old)) {
            directory.updatePeer(peer);
        }
        return peer;
    }

    private Optional<MirrorPeer> peerNamed(String siteName) {
        return peers().stream().filter(peer -> peer.siteName().equals(siteName)).findFirst();
    }

    /** The journals stop keeping entries for it. */
    public void removePeer(String uuid) {
        var peer = peers().stream()
                .filter(each -> each.uuid().equals(uuid))
                .findFirst()
                .orElseThrow(() -> Errno.NOT_FOUND.because("pool '" + pool.name() + "' has no peer " + uuid));
        if (!peer.mirrorUuid().isEmpty()) {
            images().forEach(image -> new Journal(store, image).unregister(peer.mirrorUuid()));
        }
        directory.removePeer(uuid);
        records.unmarkLinked(uuid);
    }

    /** How long this site keeps, in the trash, a copy whose primary was deleted or that a resync replaced. */
    public Duration deletionDelay() {
        return Omaps.get(store, records.object(), DELAY_KEY)
                .map(value -> Duration.ofSeconds(new Decoder(value).u64()))
                .orElse(DEFAULT_DELETION_DELAY);
    }

    public void setDeletionDelay(Duration delay) {
        if (delay.isNegative()) {
            throw Errno.INVALID.because("a deletion delay cannot be negative");
        }
        Futures.await(store.write(
                records.object(),
                new Change.SetOmap(
                        Map.of(DELAY_KEY, new Encoder().u64(delay.toSeconds()).toBytes()))));
        Futures.await(store.flush());
    }

    public List<ImageRef> images() {
        return directory.records().keySet().stream()
                .map(id -> new ImageRef(pool.defaultNamespace(), id))
                .toList();
    }
}
