package io.spirula.rbd.mirror.internal.replay;

import io.spirula.rbd.image.LockedImage;
import io.spirula.rbd.records.MirrorMode;
import io.spirula.rbd.store.Watch;
import io.spirula.rbd.store.Watcher;

/** The time during which a copy follows one primary. It holds the copy's lock, and watches the primary for changes. */
public final class ReplaySession implements AutoCloseable {
    private final LockedImage copy;
    private final Replayer replayer;
    private final Watch watch;
    private boolean wasCaughtUp;

    /** The session releases the copy's lock when it closes. If this constructor fails, the caller must. */
    public ReplaySession(ReplayContext context, Watcher onChange) {
        copy = context.copy();
        var state = context.state();
        // The stored batch belongs to the last primary's cursor, which following another forgets.
        state.finishBatch(copy);
        state.follow(context.peer().uuid(), context.primary());
        replayer = context.local().record().mode() == MirrorMode.JOURNAL
                ? new JournalReplayer(context)
                : new SnapshotReplayer(context);
        watch = context.remote().watch(replayer.source(), onChange);
    }

    public Replayer.Outcome step() {
        if (wasCaughtUp) {
            copy.turn(() -> {}); // fails if a promotion has taken the lock meanwhile
        }
        var outcome = replayer.step();
        wasCaughtUp = outcome == Replayer.Outcome.CAUGHT_UP;
        return outcome;
    }

    @Override
    public void close() {
        try (copy) {
            watch.close();
        }
    }
}
