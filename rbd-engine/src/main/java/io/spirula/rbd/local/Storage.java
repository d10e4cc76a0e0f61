package io.spirula.rbd.local;

/** What a store keeps its state on. */
record Storage(Disk disk, Segments segments, Spares spares, Database database) {}
