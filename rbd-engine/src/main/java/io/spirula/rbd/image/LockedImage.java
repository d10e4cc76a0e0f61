package io.spirula.rbd.image;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.Maintenance;
import io.spirula.rbd.format.Notice;
import io.spirula.rbd.format.RbdCalls;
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
import java.util.function.Function;

/**
 * An image as mirroring needs it: locked, and open to changes that no role forbids and no journal records.
 *
 * <p>A SHARED one hands the lock over between two calls, never within one, and every later call fails with TRY_AGAIN.
 */
public final class LockedImage implements AutoCloseable {
    private final Image image;
    private final OpenImage open;
    private final long tenure;

    private LockedImage(Image image) {
        this.image = image;
        open = image.internals();
        tenure = open.whenOwner(() -> open.lock().tenure());
    }

    public static LockedImage open(ObjectStore store, ImageRef ref, Access access) {
        var image = Image.openInAnyRole(store, ref, access);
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
        new ImageCreation(store, ref.namespace(), name, options).create(ref, size, Optional.empty(), _ -> {});
    }

    public static boolean isPrimary(ObjectStore store, ImageHeader header) {
        return Journaling.isPrimary(store, header);
    }

    public ObjectStore store() {
        return open.store();
    }

    public ImageRef ref() {
        return open.ref();
    }

    public ImageHeader header() {
        return image.header();
    }

    /** Runs work that needs the lock from its start to its end. It must not wait for another site. */
    public void turn(Runnable work) {
        open.whileStillOwner(tenure, work);
    }

    public void replay(List<Event> events) {
        turn(() -> new Replay(open).apply(events));
        if (!events.stream().allMatch(Event.Io.class::isInstance)) {
            open.watch().announce(new Notice.HeaderChanged());
        }
    }

    /** Safe to repeat. */
    public void apply(Maintenance work) {
        replay(List.of(new Event.Started(0, work)));
    }

    public void read(long offset, MemorySegment into) {
        turn(() -> new Replay(open).read(offset, into));
    }

    public void setNonPrimary(boolean wanted) {
        turn(() -> new Operations(open).change(RbdCalls.setFeatures(Feature.NON_PRIMARY.bit(), wanted)));
        open.watch().announce(new Notice.HeaderChanged());
    }

    /** Ends the journal's epoch, and records a demotion or promotion in the epoch that {@code next} gives. */
    public void changeRole(Function<JournalHeader, Epoch> next) {
        turn(() -> open.behindGate(() -> {
            open.journaling().stop();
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
        image.close();
    }
}
