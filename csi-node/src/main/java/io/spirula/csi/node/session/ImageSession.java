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
 * An image that is open in a store session of its own, with that on record. A blocklist entry covers a whole session,
 * so fencing this one spares the node's other volumes.
 */
public record ImageSession(Holders holders, Holder holder, Image image) {
    private static final Logger LOG = LoggerFactory.getLogger(ImageSession.class);

    /** @param published the nodes that the controller has given the volume to */
    public static ImageSession begin(ObjectStore store, ImageRef ref, Holder wanted, Set<String> published) {
        return inNewSession(store, ref, holders -> {
            for (Holder other : holders.all()) {
                boolean here = other.node().equals(wanted.node());
                // The lock shows whether a holder is alive only if both would keep it.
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
                requireNoStranger(holders.store(), ref);
            }
            if (wanted.use() == Holder.Use.WRITER && !wanted.keepsLock()) {
                Image.open(holders.store(), ref, Access.EXCLUSIVE).close(); // fails if another writer is alive
            }
            ImageSession tenure =
                    open(holders, wanted.at(holders.store().session().address()));
            try {
                holders.evict(other -> other.node().equals(wanted.node()) || other.excludes(wanted));
                if (!holders.add(tenure.holder)) {
                    throw Fault.PENDING.because("another service is attaching " + ref + " as node " + wanted.node());
                }
                return tenure;
            } catch (RuntimeException e) {
                try (var _ = tenure.image) {
                    throw e;
                }
            }
        });
    }

    /** Goes on in a new session. Fails with STALE if the holder was evicted, since another may have written. */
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

    /** Records that another client, the kernel's, does the I/O. */
    ImageSession through(String address) {
        if (!holders.replace(holder, holder.at(address))) {
            throw evicted(holders.image());
        }
        return new ImageSession(holders, holder.at(address), image);
    }

    /** The volume has left this node. */
    void end() {
        close(() -> holders.remove(holder));
    }

    /** The volume stays, for a successor that then has no session to retire. */
    void pause() {
        close(() -> holder.mounter() == Mounter.KRBD || holders.replace(holder, holder.at("")));
    }

    /** The session is of no more use. */
    void abandon() {
        close(() -> true);
    }

    /** The volume has left this store, which may be dead. The record stays there until the volume is demoted. */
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

    /** ceph-csi's images often have no lock. Then only a watch shows that its node still has one mapped. */
    private static void requireNoStranger(ObjectStore store, ImageRef ref) {
        // A mirror daemon watches too.
        if (!Image.describe(store, ref).has(Feature.EXCLUSIVE_LOCK)
                && new MirroredImage(store, ref).info().isEmpty()
                && !new ImageLocks(store, ref).watchers().isEmpty()) {
            throw Fault.NOT_READY.because(
                    ref
                            + " has no exclusive-lock and is open in another client, which `spirula status` names; unmap it there first");
        }
    }

    /** Those who keep no lock still watch the image, which keeps it from being deleted. */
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
