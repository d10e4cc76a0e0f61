package io.spirula.rbd.records;

/** What a clone, or one of its snapshots, inherits: the first {@code overlap} bytes of the parent's snapshot. */
public record ParentLink(SnapshotRef snapshot, long overlap) {}
