package io.spirula.rbd.local;

/** What a store keeps its state on. Reads of the last checkpoint go through {@code checkpointed}. */
record Storage(Disk disk, Segments segments, Space space, Database database, Backlog checkpointed) {}
