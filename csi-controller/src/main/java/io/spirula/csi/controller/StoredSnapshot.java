package io.spirula.csi.controller;

import io.spirula.csi.journal.Entry;
import io.spirula.csi.journal.Journal;
import io.spirula.csi.request.Handle;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.SnapshotRef;
import java.util.Optional;

/** A snapshot that exists: an RBD snapshot of its volume's image, which may be in the trash. */
record StoredSnapshot(Entry entry, ImageRef image, Snapshot snapshot) {
    static Optional<StoredSnapshot> find(Entry entry) {
        ImageRef image = imageOf(entry);
        return Rbd.describe(entry.journal().store(), image)
                .flatMap(header -> header.snapshot(entry.imageName()))
                .map(snapshot -> new StoredSnapshot(entry, image, snapshot));
    }

    /** By name while the volume lives, since a copy of it in another pool has another id. */
    static ImageRef imageOf(Entry entry) {
        Journal journal = entry.journal();
        return entry.get(Entry.SOURCE_NAME)
                .flatMap(journal.images()::find)
                .orElseGet(() -> new ImageRef(
                        journal.namespace(), entry.get(Entry.SOURCE_ID).orElseThrow()));
    }

    static Handle volumeOf(Entry entry) {
        return Handle.of("volume", entry.get(Entry.SOURCE_VOLUME).orElse(""));
    }

    SnapshotRef ref() {
        return new SnapshotRef(image, snapshot.id());
    }
}
