package io.spirula.rbd.image.internal.admin;

import io.spirula.rbd.format.Maintenance;
import io.spirula.rbd.format.RbdCalls;
import io.spirula.rbd.image.internal.lock.LockOwner;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.Errno;

/**
 * Protects and unprotects snapshots. Making a clone takes no lock, so unprotecting first sets a state that refuses new
 * clones.
 */
record SnapshotProtection(LockOwner owner) {
    void check(Maintenance.Protect work) {
        var snapshot = named(work.name());
        if (!work.wanted()) {
            requireNoClones(snapshot);
        }
    }

    void apply(Maintenance.Protect work) {
        var snapshot = named(work.name());
        if (work.wanted()) {
            set(snapshot, Snapshot.Protection.PROTECTED);
        } else if (snapshot.protection() != Snapshot.Protection.UNPROTECTED) {
            // A clone lists itself and then checks the protection, so one of the two sees the other.
            set(snapshot, Snapshot.Protection.UNPROTECTING);
            var outcome = Snapshot.Protection.PROTECTED;
            try {
                requireNoClones(snapshot);
                outcome = Snapshot.Protection.UNPROTECTED;
            } finally {
                set(snapshot, outcome);
            }
        }
    }

    private void requireNoClones(Snapshot snapshot) {
        var children = new Lineage(owner.store()).format1Children(new SnapshotRef(owner.ref(), snapshot.id()));
        if (!children.isEmpty()) {
            throw Errno.BUSY.because(
                    "snapshot '" + snapshot.name() + "' of " + owner.ref() + " has clones: " + children);
        }
    }

    private Snapshot named(String name) {
        return owner.header()
                .snapshot(name)
                .orElseThrow(() -> Errno.NOT_FOUND.because(owner.ref() + " has no snapshot '" + name + "'"));
    }

    private void set(Snapshot snapshot, Snapshot.Protection protection) {
        owner.changeHeader(RbdCalls.setProtection(snapshot.id(), protection));
    }
}
