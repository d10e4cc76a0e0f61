package io.spirula.rbd.mirror.internal.role;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.Maintenance;
import io.spirula.rbd.format.MirrorDirectory;
import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.format.RbdCalls;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.LockedImage;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.MirrorPeer;
import io.spirula.rbd.records.MirrorSnapshot;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.StoreException;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.UUID;
import java.util.function.Predicate;

/** An image's snapshots in the mirror namespace. The newest gives the image's role. */
public record MirrorSnapshots(ObjectStore store, ImageRef image) {
    /**
     * A slow peer may be copying from the oldest snapshot that is linked to it to the next one. Of the later ones it
     * needs only the newest.
     */
    private static final int OLDEST_KEPT = 2;

    private static final int NEWEST_KEPT = 2;

    public record Point(Snapshot snapshot, MirrorSnapshot mirror) {
        public long id() {
            return snapshot.id();
        }
    }

    /** The complete ones, oldest first. */
    public static List<Point> in(ImageHeader header) {
        return header.snapshots().stream()
                .flatMap(snapshot ->
                        snapshot
                                .mirror()
                                .filter(MirrorSnapshot::complete)
                                .map(mirror -> new Point(snapshot, mirror))
                                .stream())
                .toList();
    }

    public static Optional<Point> newest(ImageHeader header) {
        return in(header).reversed().stream().findFirst();
    }

    public static Maintenance.CreateSnapshot creation(String globalId, MirrorSnapshot mirror) {
        String name =
                ".mirror." + (mirror.primary() ? "primary." : "non_primary.") + globalId + "." + UUID.randomUUID();
        return new Maintenance.CreateSnapshot(name, mirror.toNamespace());
    }

    Maintenance.CreateSnapshot primaryCreation(String globalId, boolean demoted) {
        return creation(
                globalId,
                MirrorSnapshot.ofPrimary(demoted, peers(peer -> peer.direction() != MirrorPeer.Direction.RX)));
    }

    public List<String> peers(Predicate<MirrorPeer> which) {
        return new MirrorDirectory(store, image.namespace())
                .peers().stream().filter(which).map(MirrorPeer::uuid).toList();
    }

    public long createPrimary(String globalId) {
        var creation = primaryCreation(globalId, false);
        LockedImage.request(store, image, creation);
        long id = Image.describe(store, image).snapshots().stream()
                .filter(snapshot -> snapshot.name().equals(creation.name()))
                .mapToLong(Snapshot::id)
                .findFirst()
                .orElseThrow(() ->
                        Errno.TRY_AGAIN.because("a newer mirror snapshot of " + image + " has replaced this one"));
        prune();
        return id;
    }

    /** Bounds what a slow peer holds, and removes what no peer needs. */
    public void prune() {
        var peers = peers(_ -> true);
        var points = in(Image.describe(store, image));
        var needed = new HashSet<Long>();
        for (String peer : peers) {
            var linked = points.stream()
                    .filter(point -> point.mirror().peers().contains(peer))
                    .toList();
            for (int i = 0; i < linked.size(); i++) {
                if (i < OLDEST_KEPT || i >= linked.size() - NEWEST_KEPT) {
                    needed.add(linked.get(i).id());
                }
            }
        }
        for (var point : points.subList(0, Math.max(0, points.size() - 1))) {
            if (!needed.contains(point.id())) {
                remove(point.snapshot());
            }
        }
    }

    private void remove(Snapshot snapshot) {
        try {
            LockedImage.request(store, image, new Maintenance.RemoveSnapshot(snapshot.name(), snapshot.namespace()));
        } catch (StoreException e) {
            if (e.errno() != Errno.NOT_FOUND) { // someone else is pruning too
                throw e;
            }
        }
    }

    public void unlink(Point point, String peerUuid) {
        if (point.mirror().peers().contains(peerUuid)) {
            var unlink = RbdCalls.unlinkPeer(point.id(), peerUuid);
            Futures.awaitUnless(
                    Errno.NOT_FOUND, store.write(ObjectNames.header(image), new Change.AssertExists(), unlink));
        }
    }
}
