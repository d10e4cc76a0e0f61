package io.spirula.csi.node.session;

import io.spirula.csi.call.Fault;
import io.spirula.csi.fence.Holder;
import io.spirula.csi.fence.Holders;
import io.spirula.csi.request.Mounter;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageLocks;
import io.spirula.rbd.mirror.MirroredImage;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.StoreException;
import java.util.Set;
import java.util.function.BooleanSupplier;
import java.util.function.Function;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * An image that is open in a store session of its own, whose address is recorded in the image's metadata as this node's
 * {@link Holder}. A blocklist entry covers a whole session, so fencing this one spares the node's other volumes.
 */
public record ImageSession(Holders holders, Holder holder, Image image) {
    private static final Logger LOG = LoggerFactory.getLogger(ImageSession.class);

    /**
     * Opens the image for a new staging, and fences what earlier stagings left.
     *
     * @param published the nodes that the controller has published the volume to
     */
    public static ImageSession begin(ObjectStore store, ImageRef ref, Holder wanted, Set<String> published) {
        return inNewSession(store, ref, holders -> {
            for (Holder other : holders.all()) {
                boolean here = other.node().equals(wanted.node());
                // If both use the exclusive lock, opening the image will show whether the other is still alive.
                boolean lockDecides = other.keepsLock() && wanted.use() == Holder.Use.WRITER;
                if (here && other.service().equals(wanted.service())) {
                    holders.retire(other);
                    holders.remove(other);
                } else if (!here && other.excludes(wanted) && (published.contains(other.node()) || !lockDecides)) {
                    throw Fault.NOT_READY.because(
                            ref + " is attached to " + other + "; detach it from there first, which fences that node");
                }
            }
            if (wanted.use() == Holder.Use.WRITER && holders.all().isEmpty()) {
                requireNoOtherClient(holders.store(), ref);
            }
            if (wanted.use() == Holder.Use.WRITER && !wanted.keepsLock()) {
                Image.open(holders.store(), ref, Access.EXCLUSIVE).close(); // fails if another writer is alive
            }
            ImageSession opened =
                    open(holders, wanted.at(holders.store().session().address()));
            try {
                holders.evict(other -> other.node().equals(wanted.node()) || other.excludes(wanted));
                if (!holders.add(opened.holder)) {
                    throw Fault.PENDING.because("another service is attaching " + ref + " as node " + wanted.node());
                }
                return opened;
            } catch (RuntimeException e) {
                try (var _ = opened.image) {
                    throw e;
                }
            }
        });
    }

    /** Reopens the image in a new session. Fails with STALE if this node was fenced, since another may have written. */
    public static ImageSession resume(ObjectStore store, ImageRef ref, Holder identity) {
        return inNewSession(store, ref, holders -> {
            Holder recorded = holders.on(identity.node())
                    .filter(found -> found.staging().equals(identity.staging()))
                    .orElseThrow(() -> evicted(ref));
            if (recorded.mounter() == Mounter.KRBD) {
                return open(holders, recorded); // the kernel's session goes on
            }
            holders.retire(recorded);
            Holder next = recorded.at(holders.store().session().address());
            if (!holders.replace(recorded, next)) {
                throw evicted(ref);
            }
            try {
                return open(holders, next);
            } catch (StoreException e) {
                if (e.errno() == Errno.BUSY || e.errno() == Errno.READ_ONLY) {
                    holders.remove(next); // another writer has it now, so no later attempt may succeed either
                }
                throw e;
            }
        });
    }

    static StoreException evicted(ImageRef ref) {
        return Errno.STALE.because("this node has been fenced from " + ref);
    }

    /** Records the address of the kernel's client, so that fencing this node blocklists krbd. */
    ImageSession withClient(String address) {
        if (!holders.replace(holder, holder.at(address))) {
            throw evicted(holders.image());
        }
        return new ImageSession(holders, holder.at(address), image);
    }

    /** For an unstage: closes the session and removes this node's holder record. */
    void end() {
        close(() -> holders.remove(holder));
    }

    /** For a restart: closes the session and clears its address, so the next process has nothing to blocklist. */
    void pause() {
        close(() -> holder.mounter() == Mounter.KRBD || holders.replace(holder, holder.at("")));
    }

    /** Closes a lost session, and leaves the holder record as it is. */
    void abandon() {
        close(() -> true);
    }

    /**
     * For a failover: closes without waiting for the store, which may be dead. Demotion removes the holder record
     * later.
     */
    void abort() {
        if (holder.mounter() == Mounter.KRBD) {
            fenceKernelClient();
        }
        holders.store().abort();
        abandon();
    }

    /** Only Ceph can stop krbd's I/O, so this waits for as long as Ceph is away. */
    private void fenceKernelClient() {
        try {
            holders.evict(holder::equals);
        } catch (StoreException e) {
            LOG.warn("{} could not be fenced from {}: {}", holder, holders.image(), e.getMessage());
        }
    }

    private void close(BooleanSupplier updateRecord) {
        try (var _ = holders.store()) {
            image.close();
            var _ = updateRecord.getAsBoolean();
        } catch (StoreException e) {
            // With the session go the watch and, in effect, the lock.
            LOG.warn("{} did not close cleanly: {}", holders.image(), e.getMessage());
        }
    }

    /**
     * ceph-csi's images often have no exclusive lock. Then only a watcher shows that one of its nodes has the image
     * mapped.
     */
    private static void requireNoOtherClient(ObjectStore store, ImageRef ref) {
        // A mirror daemon watches too.
        if (!Image.describe(store, ref).has(Feature.EXCLUSIVE_LOCK)
                && new MirroredImage(store, ref).info().isEmpty()
                && !new ImageLocks(store, ref).watchers().isEmpty()) {
            throw Fault.NOT_READY.because(
                    ref
                            + " has no exclusive-lock and is open in another client, which `spirula status` names; unmap it there first");
        }
    }

    /**
     * Read-only, multi-writer and krbd holders take no lock here, but still watch the image, so nobody can delete it.
     */
    private static ImageSession open(Holders holders, Holder holder) {
        Access access = holder.keepsLock() ? Access.EXCLUSIVE : Access.SHARED;
        return new ImageSession(holders, holder, Image.open(holders.store(), holders.image(), access));
    }

    private static ImageSession inNewSession(ObjectStore store, ImageRef ref, Function<Holders, ImageSession> start) {
        ObjectStore session = store.newSession();
        try {
            return start.apply(new Holders(session, ref));
        } catch (RuntimeException e) {
            session.close();
            throw e;
        }
    }
}
