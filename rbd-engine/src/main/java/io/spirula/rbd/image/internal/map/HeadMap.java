package io.spirula.rbd.image.internal.map;

import io.spirula.rbd.format.RbdCalls;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.ObjectState;
import io.spirula.rbd.records.ObjectStates;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * The head's object map. The lock's owner keeps it in memory, and writes each change through to the store. If the image
 * has no valid map, every object counts as possibly existing and marking does nothing. Callers must not mark one object
 * from two threads at once.
 */
public final class HeadMap {
    private final StoredMaps stored;
    private @Nullable ObjectStates states;

    public HeadMap(StoredMaps stored, Optional<ObjectStates> states) {
        this.stored = stored;
        this.states = states.orElse(null);
    }

    public synchronized boolean mayExist(long object) {
        return states == null || states.get(object) != ObjectState.ABSENT;
    }

    /** The first object from this one on that may exist. It is past the image's end if there is none. */
    public synchronized long nextThatMayExist(long object) {
        return states == null ? object : Math.max(object, states.nextPresent(object));
    }

    public synchronized boolean isMarkedChanged(long object) {
        return states == null || states.get(object) == ObjectState.EXISTS;
    }

    /** To be used only while no I/O runs. */
    public synchronized Optional<ObjectStates> states() {
        return Optional.ofNullable(states);
    }

    public CompletableFuture<Void> markChanged(long object) {
        return isMarkedChanged(object) ? Futures.done() : mark(object, ObjectState.EXISTS);
    }

    /**
     * Marks an object that a copy-up is about to create. Snapshots get the object too, so if there are any, the head's
     * is marked as unchanged since them.
     */
    public CompletableFuture<Void> markInherited(long object) {
        boolean clean = stored.header().has(Feature.FAST_DIFF)
                && !stored.header().snapshots().isEmpty();
        var state = clean ? ObjectState.CLEAN : ObjectState.EXISTS;
        return mayExist(object) ? Futures.done() : mark(object, state);
    }

    /** Marks a range of objects as pending, runs their removal, and then marks them as absent. */
    public CompletableFuture<Void> whileRemoving(long first, long end, Supplier<CompletableFuture<Void>> removal) {
        if (first >= end) {
            return Futures.done();
        }
        // The map in memory changes first, so that the next write marks its object again even if this update fails.
        apply(first, end, Optional.of(ObjectState.EXISTS), ObjectState.PENDING);
        return update(first, end, Optional.of(ObjectState.EXISTS), ObjectState.PENDING)
                .thenCompose(_ -> removal.get())
                .thenCompose(_ -> update(first, end, Optional.of(ObjectState.PENDING), ObjectState.ABSENT));
    }

    /** Changes only the stored map, so the view must be replaced next. */
    public void resize(long count) {
        Futures.await(change(RbdCalls.resizeMap(count)));
    }

    private CompletableFuture<Void> mark(long object, ObjectState state) {
        return update(object, object + 1, Optional.empty(), state);
    }

    public CompletableFuture<Void> update(long first, long end, Optional<ObjectState> from, ObjectState to) {
        return change(RbdCalls.updateMap(first, end, from, to)).thenRun(() -> apply(first, end, from, to));
    }

    private CompletableFuture<Void> change(Change change) {
        if (states().isEmpty()) {
            return Futures.done();
        }
        return stored.changeOrFlag(ObjectStore.HEAD, change).thenAccept(changed -> {
            if (!changed) {
                distrust();
            }
        });
    }

    private synchronized void distrust() {
        states = null;
    }

    private synchronized void apply(long first, long end, Optional<ObjectState> from, ObjectState to) {
        boolean skipsAbsent = from.filter(state -> state != ObjectState.ABSENT).isPresent();
        for (long object = first;
                states != null && object < end;
                object = skipsAbsent && object + 1 < end ? nextThatMayExist(object + 1) : object + 1) {
            if (from.isEmpty() || states.get(object).matches(from.get())) {
                states.set(object, to);
            }
        }
    }
}
