package io.spirula.rbd.local.internal.log;

import io.spirula.rbd.local.internal.disk.Disk;
import io.spirula.rbd.local.internal.disk.Segments;
import io.spirula.rbd.local.internal.index.CheckpointBacklog;
import io.spirula.rbd.local.internal.index.Database;
import io.spirula.rbd.local.internal.space.Space;

/** What a store keeps its state on. Reads of the last checkpoint go through {@code checkpointed}. */
public record Storage(Disk disk, Segments segments, Space space, Database database, CheckpointBacklog checkpointed) {}
