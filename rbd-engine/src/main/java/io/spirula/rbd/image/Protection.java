package io.spirula.rbd.image;

import io.spirula.rbd.format.RbdCalls;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;

/** Protects and unprotects snapshots. It needs no lock: the state between the two orders it against new clones. */
record Protection(OpenImage image) {
    void protect(Snapshot snapshot) {
        set(snapshot, Snapshot.Protection.PROTECTED);
    }

    void unprotect(Snapshot snapshot) {
        if (snapshot.protection() == Snapshot.Protection.UNPROTECTED) {
            return;
        }
        // A clone lists itself and then checks the protection, so one of the two sees the other.
        set(snapshot, Snapshot.Protection.UNPROTECTING);
        var outcome = Snapshot.Protection.PROTECTED;
        try {
            var children = new Lineage(image.store()).format1Children(new SnapshotRef(image.ref(), snapshot.id()));
            if (!children.isEmpty()) {
                throw Errno.BUSY.because(
                        "snapshot '" + snapshot.name() + "' of " + image.ref() + " has clones: " + children);
            }
            outcome = Snapshot.Protection.UNPROTECTED;
        } finally {
            set(snapshot, outcome);
        }
    }

    private void set(Snapshot snapshot, Snapshot.Protection protection) {
        if (image.access() == Access.READ_ONLY) {
            throw Errno.READ_ONLY.because(image.ref() + " is open for reading only");
        }
        Futures.await(Headers.change(image.store(), image.ref(), RbdCalls.setProtection(snapshot.id(), protection)));
        Futures.await(image.store().flush());
        image.watch().announceChange();
    }
}
