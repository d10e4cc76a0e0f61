package io.spirula.rbd.image;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.Maintenance;
import io.spirula.rbd.format.Notice;
import io.spirula.rbd.format.RbdCalls;
import io.spirula.rbd.image.internal.admin.ImageCreation;
import io.spirula.rbd.image.internal.admin.JournalReplay;
import io.spirula.rbd.image.internal.admin.OpenImage;
import io.spirula.rbd.image.internal.admin.Operations;
import io.spirula.rbd.image.internal.header.Headers;
import io.spirula.rbd.image.internal.lock.LockOwner;
import io.spirula.rbd.internal.Clocks;
import io.spirula.rbd.journal.Epoch;
import io.spirula.rbd.journal.Event;
import io.spirula.rbd.journal.Journal;
import io.spirula.rbd.journal.JournalHeader;
import io.spirula.rbd.journal.JournalWriter;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectStore;
import java.lang.foreign.MemorySegment;
import java.util.List;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.function.Function;

/**
 * An image whose exclusive lock is held, for mirroring. Its changes are not journaled, and are allowed on a non-primary
 * image too.
 *
 * <p>If it was opened as SHARED, it hands the lock to another client between two calls, never within one. Every later
 * call then fails with TRY_AGAIN.
 */
public final class LockedImage implements AutoCloseable {

    private final OpenImage open;
    private final long acquisition;

    private LockedImage(OpenImage open) {
        this.open = open;
        acquisition = open.lock().acquire(LockOwner::acquisition);
    }

    public static LockedImage open(ObjectStore store, ImageRef ref, Access access) {
        var image = OpenImage.head(store, ref, access.lockMode(), Clocks.SYSTEM);
        try {
            return new LockedImage(image);
        } catch (RuntimeException e) {
            try (image) {
                throw e;
            }
        }
    }

    /** Has the work done by whoever holds the lock, as a user's maintenance is. */
    public static void request(ObjectStore store, ImageRef ref, Maintenance work) {
        try (var image = Image.open(store, ref, Access.SHARED)) {
            image.perform(work);
        }
    }

    public static ImageRef newImage(Namespace namespace) {
        return new ImageRef(namespace, ImageCreation.newId());
    }

    /** Creates an image that is never primary, not even for a moment. Its journal is the caller's to make first. */
    public static void createCopy(ObjectStore store, ImageRef ref, String name, long size, ImageOptions options) {
        new ImageCreation(store, Clocks.SYSTEM, ref, options.specFor(name, size)).run(Optional.empty(), _ -> {});
    }

    public static boolean isPrimary(ObjectStore store, ImageHeader header) {
        return Headers.isPrimary(store, header);
    }

    public ObjectStore store() {
        return open.store();
    }

    public ImageRef ref() {
        return open.ref();
    }

    public ImageHeader header() {
        return open.view().header();
    }

    /** Runs work that needs the lock from its start to its end. It must not wait for another site. */
    public void turn(Runnable work) {
        asOwner(_ -> work.run());
    }

    public void replay(List<Event> events) {
        asOwner(owner -> replayer(owner).apply(events));
        if (!events.stream().allMatch(Event.Io.class::isInstance)) {
            open.state().watch().announce(new Notice.HeaderChanged());
        }
    }

    /** Safe to repeat. */
    public void apply(Maintenance work) {
        replay(List.of(new Event.Started(0, work)));
    }

    public void read(long offset, MemorySegment into) {
        asOwner(owner -> replayer(owner).read(offset, into));
    }

    public void setNonPrimary(boolean wanted) {
        asOwner(owner -> owner.changeHeader(RbdCalls.setFeatures(Feature.NON_PRIMARY.bit(), wanted)));
        open.state().watch().announce(new Notice.HeaderChanged());
    }

    /** Ends the journal's epoch, and records a demotion or promotion in the epoch that {@code next} gives. */
    public void changeRole(Function<JournalHeader, Epoch> next) {
        asOwner(owner -> owner.withIoBlocked(() -> {
            owner.stopJournal();
            var journal = new Journal(store(), ref());
            var writer = new JournalWriter(journal, next.apply(journal.read()), Long.MAX_VALUE);
            var ticket = writer.append(new Event.RoleChanged());
            Futures.await(ticket.safe());
            writer.applied(ticket);
            writer.close();
        }));
    }

    @Override
    public void close() {
        open.close();
    }

    private void asOwner(Consumer<LockOwner> work) {
        open.lock().ifHeldSince(acquisition, work);
    }

    private JournalReplay replayer(LockOwner owner) {
        return new JournalReplay(new Operations(owner, open.progress()));
    }
}
