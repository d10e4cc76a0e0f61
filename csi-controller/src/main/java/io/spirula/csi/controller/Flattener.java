package io.spirula.csi.controller;

import io.spirula.csi.call.Call;
import io.spirula.csi.call.Claims;
import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.cluster.Clusters;
import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Omaps;
import io.spirula.rbd.store.StoreException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.Stream;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Keeps chains of clones short. When a deep image gets a clone, it is the parent that is flattened: that helps all of
 * its clones at once, and leaves the new volume alone while its pod starts. The queue is an omap in the image's pool.
 */
final class Flattener implements AutoCloseable {
    /** An image with this many ancestors is flattened in the background once it has a clone. */
    static final int SOFT_DEPTH = 4;

    /** With this many, the background has fallen behind, and the call that wants a clone does the work. */
    static final int HARD_DEPTH = 16;

    private static final Logger LOG = LoggerFactory.getLogger(Flattener.class);
    private static final String QUEUE = "spirula.flatten";

    private final Chore chore;
    private final List<ImageRef> keptOff = new ArrayList<>();

    /** Each flatten has a session of its own, and closing that is what stops it. */
    private final Map<ImageRef, ObjectStore> running = new ConcurrentHashMap<>();

    private boolean postponed;

    Flattener(Clusters clusters) {
        chore = new Chore("flattening", clusters, this::drain);
    }

    void start() {
        chore.start();
    }

    void makeRoomForClone(ObjectStore store, ImageRef parent) {
        if (depth(store, parent) >= HARD_DEPTH) {
            Call.step("flattening " + parent);
            try (var _ = keepOff(store, parent)) {
                flatten(store, parent);
            }
        }
    }

    void queueIfDeep(ObjectStore store, ImageRef parent) {
        if (depth(store, parent) >= SOFT_DEPTH) {
            Futures.await(store.write(
                    parent.namespace().object(QUEUE), new Change.SetOmap(Map.of(parent.id(), new byte[0]))));
            chore.runSoon();
        }
    }

    /**
     * Stops any flattening of an image and its ancestors until the result is closed. A delete may purge them all, and
     * cannot purge one that is open.
     */
    Claims.Claim keepOff(ObjectStore store, ImageRef image) {
        List<ImageRef> line = Stream.iterate(
                        Optional.of(image),
                        Optional::isPresent,
                        child -> child.flatMap(ref -> Rbd.describe(store, ref))
                                .flatMap(ImageHeader::parent)
                                .map(parent -> parent.snapshot().image()))
                .limit(Images.MAX_DEPTH + 1)
                .map(Optional::orElseThrow)
                .toList();
        stop(line);
        return () -> allow(line);
    }

    @Override
    public void close() {
        chore.close();
        stop(List.copyOf(running.keySet()));
    }

    private void stop(List<ImageRef> images) {
        List<ObjectStore> sessions;
        synchronized (this) {
            keptOff.addAll(images);
            sessions = images.stream()
                    .flatMap(image -> Stream.ofNullable(running.remove(image)))
                    .toList();
            postponed |= !sessions.isEmpty();
        }
        sessions.forEach(ObjectStore::close);
    }

    private synchronized void allow(List<ImageRef> images) {
        images.forEach(keptOff::remove);
        if (postponed) {
            postponed = false;
            chore.runSoon();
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
                    finish(session, image);
                }
            } catch (StoreException e) {
                LOG.info("flattening {} stopped, and will go on later: {}", image, e.getMessage());
            } finally {
                running.remove(image);
            }
        }
    }

    private synchronized boolean begin(ImageRef image, ObjectStore session) {
        if (chore.isClosed() || keptOff.contains(image)) {
            postponed = true;
            return false;
        }
        running.put(image, session);
        return true;
    }

    private static void finish(ObjectStore session, ImageRef image) {
        Rbd.purgeIfUnneeded(session, image);
        if (Rbd.describe(session, image).isPresent()) {
            flatten(session, image);
            // If another client removed its last clone meanwhile, our watch kept it from being purged.
            Rbd.purgeIfUnneeded(session, image);
        }
        Futures.await(session.write(image.namespace().object(QUEUE), new Change.RemoveOmap(List.of(image.id()))));
    }

    private static void flatten(ObjectStore store, ImageRef ref) {
        try (var image = Image.open(store, ref, Access.SHARED)) {
            if (image.header().parent().isPresent()
                    || image.header().formerParent().isPresent()) {
                image.flatten();
            }
        }
    }

    private static int depth(ObjectStore store, ImageRef ref) {
        Call.step("counting the ancestors of " + ref);
        try (var image = Image.open(store, ref, Access.READ_ONLY)) {
            return image.depth();
        }
    }
}
