package io.spirula.rbd.mirror.internal.replay;

import io.spirula.rbd.image.LockedImage;
import io.spirula.rbd.mirror.internal.peer.PeerSession;
import io.spirula.rbd.mirror.internal.role.CopyState;
import io.spirula.rbd.mirror.internal.role.Demotion;
import io.spirula.rbd.mirror.internal.role.Handover;
import io.spirula.rbd.mirror.internal.role.Replica;
import io.spirula.rbd.mirror.internal.role.RoleRules;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.StoreException;
import java.time.InstantSource;
import java.util.Optional;

/**
 * A copy, locked, with the primary that it follows.
 *
 * @param continues whether the primary is known to hold all the writes of the copy, whatever their tags and snapshots show
 */
public record ReplayContext(
        LockedImage copy,
        CopyState state,
        Replica local,
        PeerSession.Source source,
        boolean continues,
        ReplayProgress progress,
        InstantSource clock) {

    PeerSession peer() {
        return source.peer();
    }

    ObjectStore remote() {
        return peer().store();
    }

    ImageRef primary() {
        return source.image();
    }

    String localUuid() {
        return local.site();
    }

    String globalId() {
        return local.record().globalId();
    }

    void save() {
        copy.turn(state::save);
    }

    /**
     * Flushes the primary, so that a power cut there cannot take back what the copy has read, and notes that point of
     * its store's history. The caller must save the state before the copy uses what was read.
     */
    void secureRemote() {
        var mark = remote().mark();
        if (mark.isEmpty()) {
            Futures.await(remote().flush());
            return;
        }
        if (state.remoteMark
                .filter(last -> last.incarnation() != mark.get().incarnation() && !remote().hasReached(last))
                .isPresent()) {
            throw wentBack();
        }
        state.remoteMark = mark;
    }

    /** Gives a mark to a copy that the first release or rbd-mirror made, even if its primary is idle. */
    void requireMark() {
        if (state.remoteMark.isEmpty()) {
            state.remoteMark = remote().mark();
            state.remoteMark.ifPresent(_ -> save());
        }
    }

    /** Runs the step that records a change of role in the copy. A demotion brings the primary's consent along. */
    void record(Optional<Demotion> demotion, Runnable step) {
        if (demotion.isEmpty()) {
            copy.turn(step);
            return;
        }
        var held = new Handover(local).receive(source.replica(), peer().peerUuid(), demotion.get());
        secureRemote();
        copy.turn(() -> {
            state.save();
            step.run();
            local.inherit(held);
        });
    }

    static StoreException splitBrain() {
        return Errno.EXISTS.because(RoleRules.SPLIT_BRAIN_ADVICE);
    }

    static StoreException wentBack() {
        return Errno.STALE.because(RoleRules.WENT_BACK_ADVICE);
    }
}
