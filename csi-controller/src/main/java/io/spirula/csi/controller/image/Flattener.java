package io.spirula.csi.controller.image;

import io.spirula.csi.call.CallContext;
import io.spirula.csi.call.VolumeLocks;
import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.controller.background.FailureReporter;
import io.spirula.csi.controller.background.PeriodicTask;
import io.spirula.csi.placement.Clusters;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Omaps;
import io.spirula.rbd.store.StoreException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.Stream;

/**
 * Keeps chains of clones short, and hidden snapshots few. When a deep image gets a clone, it is the parent that is
 * flattened: that helps all of its clones at once, and leaves the new volume alone while its pod starts. The queue is
 * an omap in the image's pool.
 */
public final class Flattener implements AutoCloseable {
    /** An image with this many ancestors is flattened in the background once it has a clone. */
    public static final int SOFT_DEPTH = 4;

    /** The engine refuses to clone an image with this many ancestors, so CreateVolume then flattens it itself. */
    public static final int HARD_DEPTH = Images.MAX_DEPTH;

    private static final String TASK = "flattening";
    private static final String QUEUE = "spirula.flatten";

    private final SnapshotLimits limits;
    private final PeriodicTask task;
    private final FailureReporter failures;
    private final List<ImageRef> paused = new ArrayList<>();

    /** Each flatten has a session of its own, and closing that is what stops it. */
    private final Map<ImageRef, ObjectStore> running = new ConcurrentHashMap<>();

    private boolean postponed;

    /**
     * Limits on an image's hidden snapshots: those that have been deleted, but that clones keep alive.
     *
     * @param soft past this many, the oldest clones are flattened in the background
     * @param hard at this many, CreateVolume flattens the oldest clones itself
     */
    public record SnapshotLimits(int soft, int hard) {
        /** The kernel maps no image with more than 510 snapshots. */
        public static final SnapshotLimits DEFAULT = new SnapshotLimits(250, 450);
    }

    public Flattener(Clusters clusters, FailureReporter failures) {
        this(clusters, failures, SnapshotLimits.DEFAULT);
    }

    public Flattener(Clusters clusters, FailureReporter failures, SnapshotLimits limits) {
        this.limits = limits;
        this.failures = failures;
        task = new PeriodicTask(TASK, clusters, failures, this::drain);
    }

    public void start() {
        task.start();
    }

    public void makeRoomForClone(Cluster cluster, ImageRef parent) {
        ObjectStore store = cluster.store();
        if (depth(store, parent) >= HARD_DEPTH) {
            flattenNow(cluster, parent);
        }
        surplusClones(store, parent, limits.hard() - 1).forEach(clone -> flattenNow(cluster, clone));
    }

    public void queueIfDeep(ObjectStore store, ImageRef parent) {
        if (depth(store, parent) >= SOFT_DEPTH) {
            queue(store, List.of(parent));
        }
    }

    public void queueSurplusClones(ObjectStore store, ImageRef parent) {
        queue(store, surplusClones(store, parent, limits.soft()));
    }

    /**
     * Stops any flattening of an image and its ancestors until the result is closed. A delete may purge them all, and
     * cannot purge one that is open.
     */
    public VolumeLocks.Held pauseFor(ObjectStore store, ImageRef image) {
        List<ImageRef> line = IdempotentRbd.withAncestors(store, image);
        stop(line);
        return () -> allow(line);
    }

    @Override
    public void close() {
        task.close();
        stop(List.copyOf(running.keySet()));
    }

    private void flattenNow(Cluster cluster, ImageRef image) {
        CallContext.step("flattening " + image);
        try (var _ = pauseFor(cluster.store(), image)) {
            flatten(cluster, image);
        }
    }

    private void queue(ObjectStore store, List<ImageRef> images) {
        Futures.await(Futures.all(images.stream()
                .map(image -> store.write(
                        image.namespace().object(QUEUE), new Change.SetOmap(Map.of(image.id(), new byte[0]))))
                .toList()));
        if (!images.isEmpty()) {
            task.runSoon();
        }
    }

    private void stop(List<ImageRef> images) {
        List<ObjectStore> sessions;
        synchronized (this) {
            paused.addAll(images);
            sessions = images.stream()
                    .flatMap(image -> Stream.ofNullable(running.remove(image)))
                    .toList();
            postponed |= !sessions.isEmpty();
        }
        sessions.forEach(ObjectStore::close);
    }

    private synchronized void allow(List<ImageRef> images) {
        images.forEach(paused::remove);
        if (postponed) {
            postponed = false;
            task.runSoon();
        }
    }

    private void drain(Cluster cluster) {
        List<ImageRef> queued = cluster.askPools(pool -> {
                    Namespace namespace = cluster.namespace(pool.id());
                    return Omaps.list(cluster.store(), namespace.object(QUEUE), "").keySet().stream()
                            .map(id -> new ImageRef(namespace, id));
                })
                .flatMap(images -> images)
                .toList();
        for (ImageRef image : queued) {
            try (ObjectStore session = cluster.store().newSession()) {
                if (begin(image, session)) {
                    finish(cluster.through(session), image);
                }
            } catch (StoreException e) {
                if (running.containsKey(image)) { // or else it was stopped on purpose
                    failures.failed(TASK, cluster.id(), image + ": " + e.getMessage());
                }
            } finally {
                running.remove(image);
            }
        }
    }

    private synchronized boolean begin(ImageRef image, ObjectStore session) {
        if (task.isClosed() || paused.contains(image)) {
            postponed = true;
            return false;
        }
        running.put(image, session);
        return true;
    }

    private static void finish(Cluster cluster, ImageRef image) {
        ObjectStore session = cluster.store();
        IdempotentRbd.purgeIfUnneeded(cluster, image);
        if (IdempotentRbd.describe(session, image).isPresent()) {
            flatten(cluster, image);
            // If another client removed its last clone meanwhile, our watch kept it from being purged.
            IdempotentRbd.purgeIfUnneeded(cluster, image);
        }
        Futures.await(session.write(image.namespace().object(QUEUE), new Change.RemoveOmap(List.of(image.id()))));
    }

    private static void flatten(Cluster cluster, ImageRef ref) {
        CephCsiLeftovers.takeOverAncestors(cluster, ref);
        try (var image = Image.open(cluster.store(), ref, Access.SHARED)) {
            if (image.header().parent().isPresent()
                    || image.header().formerParent().isPresent()) {
                image.flatten();
            }
        }
    }

    /** The clones to flatten, oldest first, so that no more than {@code allowed} hidden snapshots remain. */
    private static List<ImageRef> surplusClones(ObjectStore store, ImageRef ref, int allowed) {
        List<Snapshot> hidden = IdempotentRbd.describe(store, ref).stream()
                .flatMap(header -> header.snapshots().stream())
                .filter(snapshot -> snapshot.kind() == Snapshot.Kind.TRASH && snapshot.childCount() > 0)
                .toList();
        if (hidden.size() <= allowed) {
            return List.of();
        }
        var clones = new ArrayList<ImageRef>();
        try (var image = Image.open(store, ref, Access.READ_ONLY)) {
            hidden.subList(0, hidden.size() - allowed)
                    .forEach(snapshot -> clones.addAll(image.children(snapshot.id())));
        } catch (StoreException e) {
            if (e.errno() != Errno.NOT_FOUND) { // a snapshot that has just gone is one less to worry about
                throw e;
            }
        }
        return clones;
    }

    private static int depth(ObjectStore store, ImageRef ref) {
        CallContext.step("counting the ancestors of " + ref);
        try (var image = Image.open(store, ref, Access.READ_ONLY)) {
            return image.depth();
        }
    }
}
