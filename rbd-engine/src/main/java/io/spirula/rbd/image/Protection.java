package io.spirula.rbd.image;

import io.spirula.rbd.format.Maintenance;
import io.spirula.rbd.format.RbdCalls;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.Errno;

/** Protects and unprotects snapshots. Clones take no lock: the state between the two orders it against new ones. */
record Protection(OpenImage image) {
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
        var children = new Lineage(image.store()).format1Children(new SnapshotRef(image.ref(), snapshot.id()));
        if (!children.isEmpty()) {
            throw Errno.BUSY.because(
                    "snapshot '" + snapshot.name() + "' of " + image.ref() + " has clones: " + children);
        }
    }

    private Snapshot named(String name) {
        return image.view()
                .header()
                .snapshot(name)
                .orElseThrow(() -> Errno.NOT_FOUND.because(image.ref() + " has no snapshot '" + name + "'"));
    }

    private void set(Snapshot snapshot, Snapshot.Protection protection) {
        new Operations(image).change(RbdCalls.setProtection(snapshot.id(), protection));
    }
}
