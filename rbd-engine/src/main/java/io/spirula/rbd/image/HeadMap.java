package io.spirula.rbd.image;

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
 * The head's object map, which the lock's owner keeps in memory and writes through. Where there is none to trust,
 * every object may exist and marks do nothing. Callers order the marks of any one object.
 */
final class HeadMap {
    private final StoredMaps stored;
    private @Nullable ObjectStates states;

    HeadMap(StoredMaps stored, Optional<ObjectStates> states) {
        this.stored = stored;
        this.states = states.orElse(null);
    }

    synchronized boolean mayExist(long object) {
        return states == null || states.get(object) != ObjectState.ABSENT;
    }

    /** The first object from this one on that may exist. It is past the image's end if there is none. */
    synchronized long nextThatMayExist(long object) {
        return states == null ? object : Math.max(object, states.nextPresent(object));
    }

    synchronized boolean isMarkedChanged(long object) {
        return states == null || states.get(object) == ObjectState.EXISTS;
    }

    /** To be used only while no I/O runs. */
    synchronized Optional<ObjectStates> states() {
        return Optional.ofNullable(states);
    }

    CompletableFuture<Void> markChanged(long object) {
        return isMarkedChanged(object) ? Futures.done() : mark(object, ObjectState.EXISTS);
    }

    /** Marks an object that a copy-up is about to create. If there are snapshots, the change counts as theirs. */
    CompletableFuture<Void> markInherited(long object) {
        boolean clean = stored.header().has(Feature.FAST_DIFF)
                && !stored.header().snapshots().isEmpty();
        var state = clean ? ObjectState.CLEAN : ObjectState.EXISTS;
        return mayExist(object) ? Futures.done() : mark(object, state);
    }

    /** Runs a removal of all objects in a range between the two marks that it needs. */
    CompletableFuture<Void> whileRemoving(long first, long end, Supplier<CompletableFuture<Void>> removal) {
        if (first >= end) {
            return Futures.done();
        }
        // Memory goes first here: whatever becomes of the mark, the next write marks again.
        apply(first, end, Optional.of(ObjectState.EXISTS), ObjectState.PENDING);
        return update(first, end, Optional.of(ObjectState.EXISTS), ObjectState.PENDING)
                .thenCompose(_ -> removal.get())
                .thenCompose(_ -> update(first, end, Optional.of(ObjectState.PENDING), ObjectState.ABSENT));
    }

    /** Changes only the stored map, so the view must be replaced next. */
    void resize(long count) {
        Futures.await(change(RbdCalls.resizeMap(count)));
    }

    private CompletableFuture<Void> mark(long object, ObjectState state) {
        return update(object, object + 1, Optional.empty(), state);
    }

    CompletableFuture<Void> update(long first, long end, Optional<ObjectState> from, ObjectState to) {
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
