package io.spirula.rbd.format;

import io.spirula.rbd.records.SnapshotNamespace;

/** Work that only the owner of an image's lock may do, and that other clients can ask it for. */
public sealed interface Maintenance {
    record Flatten() implements Maintenance {}

    record Resize(long size, boolean mayShrink) implements Maintenance {}

    record CreateSnapshot(String name) implements Maintenance {}

    record RemoveSnapshot(String name, SnapshotNamespace namespace) implements Maintenance {}
}
