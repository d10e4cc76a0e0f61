package io.spirula.rbd.mirror;

import io.spirula.rbd.image.LockedImage;
import io.spirula.rbd.records.MirrorMode;
import io.spirula.rbd.store.Watch;
import io.spirula.rbd.store.Watcher;

/** A copy that is following its primary: it holds the copy's lock, and watches the primary for more. */
final class Following implements AutoCloseable {
    private final LockedImage copy;
    private final Replayer replayer;
    private final Watch watch;
    private boolean wasLevel;

    /** Takes over the lock, unless it fails. */
    Following(Pairing pair, Watcher onChange) {
        copy = pair.copy();
        var state = pair.state();
        // The stored batch belongs to the last primary's cursor, which following another forgets.
        state.finishBatch(copy);
        state.follow(pair.peer().uuid(), pair.primary());
        replayer = pair.local().record().mode() == MirrorMode.JOURNAL
                ? new JournalReplayer(pair)
                : new SnapshotReplayer(pair);
        watch = pair.remote().watch(replayer.source(), onChange);
    }

    Replayer.Outcome step() {
        if (wasLevel) {
            copy.turn(() -> {}); // fails if a promotion has taken the lock meanwhile
        }
        var outcome = replayer.step();
        wasLevel = outcome == Replayer.Outcome.LEVEL;
        return outcome;
    }

    @Override
    public void close() {
        try (copy) {
            watch.close();
        }
    }
}
