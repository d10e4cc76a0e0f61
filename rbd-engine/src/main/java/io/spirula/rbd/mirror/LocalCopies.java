package io.spirula.rbd.mirror;

import io.spirula.rbd.format.MirrorDirectory;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.image.LockedImage;
import io.spirula.rbd.image.Unmirroring;
import io.spirula.rbd.journal.Journal;
import io.spirula.rbd.mirror.internal.peer.PeerSession;
import io.spirula.rbd.mirror.internal.role.ChunkCopy;
import io.spirula.rbd.mirror.internal.role.CopyState;
import io.spirula.rbd.mirror.internal.role.Replica;
import io.spirula.rbd.mirror.internal.role.ReplicaState;
import io.spirula.rbd.mirror.internal.role.RoleChange;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.JournalOptions;
import io.spirula.rbd.records.MirrorMode;
import io.spirula.rbd.records.MirrorRecord;
import io.spirula.rbd.records.TrashEntry;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Pool;
import io.spirula.rbd.store.StoreException;
import java.time.Instant;
import java.time.InstantSource;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Makes and disposes of a site's copies. The record in the pool comes first and goes last, so both can be resumed. */
record LocalCopies(ObjectStore store, MirrorPool pool, MirrorDirectory directory, InstantSource clock) {
    private static final Logger LOG = LoggerFactory.getLogger(LocalCopies.class);

    /** A copy has no parent: a clone arrives whole. */
    void create(PeerSession.Source source) {
        var remote = source.peer().store();
        var header = Image.describe(remote, source.image()).requireSupported();
        String name = new Images(remote, source.image().namespace())
                .nameOf(source.image())
                .orElseThrow(() -> Errno.TRY_AGAIN.because("the primary is in the trash"));
        if (images().find(name).isPresent()) {
            throw Errno.EXISTS.because("this site has another image named '" + name + "'; rename or remove that");
        }
        boolean byJournal = source.record().mode() == MirrorMode.JOURNAL;
        // The maps are for finding what changed, and layering is for drills.
        long features = Feature.bits(ImageOptions.DEFAULT.features())
                | (byJournal ? Feature.JOURNALING : Feature.NON_PRIMARY).bit();
        var options = ImageOptions.DEFAULT
                .withFeatures(Feature.in(features))
                .withOrder(header.layout().order())
                .withStriping(header.layout().stripeUnit(), header.layout().stripeCount())
                .withDataPool(samePool(remote, header.dataNamespace().poolId()));
        var image = LockedImage.newImage(directory.namespace());
        var record = source.record().withState(MirrorRecord.State.CREATING);
        directory.set(image.id(), record);
        if (byJournal) {
            var shape = new Journal(remote, source.image()).read().options();
            new Journal(store, image)
                    .create(
                            new JournalOptions(shape.order(), shape.splayWidth(), samePool(remote, shape.poolId())),
                            source.peer().uuid());
        }
        LockedImage.createCopy(store, image, name, header.size(), options);
        var state = new CopyState(store, image);
        state.follow(source.peer().uuid(), source.image());
        state.remoteMark = remote.mark();
        state.complete = false;
        state.inStep = false;
        state.save();
        directory.set(image.id(), source.record());
        pool.records().markReplaced(source.record().globalId());
        directory.announce(image.id(), source.record());
    }

    /** The pool here that has the name of one there, or else the image's own. */
    private long samePool(ObjectStore remote, long poolId) {
        var names = remote.pools().stream()
                .filter(each -> each.id() == poolId)
                .map(Pool::name)
                .toList();
        return store.pools().stream()
                .filter(each -> names.contains(each.name()))
                .mapToLong(Pool::id)
                .findFirst()
                .orElse(-1);
    }

    /** Clears a copy whose creation was cut short. A primary in that state is `rbd`'s, which is enabling it. */
    void clearHalfMade(ImageRef image, MirrorRecord record) {
        var name = images().nameOf(image);
        if (name.flatMap(images()::find).isPresent() && LockedImage.isPrimary(store, Image.describe(store, image))) {
            return;
        }
        name.ifPresent(images()::remove);
        new Journal(store, image).remove();
        directory.remove(image.id(), record);
    }

    boolean isRetiring(ImageRef image) {
        return images().trash()
                .find(image.id())
                .filter(entry -> entry.source() == TrashEntry.Source.MIRRORING)
                .isPresent();
    }

    /** Retires an image unless it was promoted while the daemon was asking its peers. */
    void retireIfStill(Replica local, ReplicaState decidedOn) {
        if (local.state().equals(decidedOn)) {
            retire(local.image(), local.record());
        }
    }

    /** Moves a copy to the trash as an ordinary image, at its last complete point. */
    void retire(ImageRef image, MirrorRecord record) {
        images().nameOf(image).ifPresent(name -> {
            LOG.info("moving the copy '{}' to the trash for {}", name, pool.deletionDelay());
            images().trash().move(name, TrashEntry.Source.MIRRORING, pool.deletionDelay());
        });
        if (new CopyState(store, image).complete) {
            new RoleChange(store, image, record).promote(true, clock);
        }
        new Unmirroring(store, image).run(record);
    }

    /** A copy that a drill's clone still needs stays until that is gone. */
    void purgeExpired(Instant now) {
        var trash = images().trash();
        trash.list().forEach((id, entry) -> {
            if (entry.source() == TrashEntry.Source.MIRRORING
                    && entry.keepUntil().isBefore(now)
                    && directory.record(id).isEmpty()) {
                try {
                    if (entry.state() == TrashEntry.State.NORMAL) {
                        removeSnapshots(new ImageRef(directory.namespace(), id));
                    }
                    trash.remove(id);
                } catch (StoreException e) {
                    LOG.debug("the expired copy '{}' stays: {}", entry.name(), e.getMessage());
                }
            }
        });
    }

    private void removeSnapshots(ImageRef image) {
        try (var locked = LockedImage.open(store, image, Access.EXCLUSIVE)) {
            locked.header().snapshots().forEach(snapshot -> ChunkCopy.remove(locked, snapshot));
        }
    }

    private Images images() {
        return new Images(store, directory.namespace());
    }
}
