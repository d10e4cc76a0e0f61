package io.spirula.rbd.format;

import io.spirula.rbd.records.SnapshotNamespace;
import java.util.Optional;

/** Work that only the owner of an image's lock may do, and that other clients can ask it for. */
public sealed interface Maintenance {
    record Flatten() implements Maintenance {}

    record Resize(long size, boolean mayShrink) implements Maintenance {}

    record CreateSnapshot(String name, SnapshotNamespace namespace) implements Maintenance {}

    record RemoveSnapshot(String name, SnapshotNamespace namespace) implements Maintenance {}

    record RenameSnapshot(long id, String from, String to) implements Maintenance {}

    record Protect(String name, boolean wanted) implements Maintenance {}

    /** With no value, removes the key. */
    record SetMetadata(String key, Optional<String> value) implements Maintenance {}

    /** Journaling begins with the journal that is there, or a default one. */
    record SetFeatures(long bits, boolean wanted) implements Maintenance {}

    record Rename(String name) implements Maintenance {}

    record Rollback(String snapshot, SnapshotNamespace namespace) implements Maintenance {}

    /** Frees the aligned blocks of this size that hold only zeros. */
    record Sparsify(long blockBytes) implements Maintenance {}

    record RebuildMap(long snapshotId) implements Maintenance {}
}
