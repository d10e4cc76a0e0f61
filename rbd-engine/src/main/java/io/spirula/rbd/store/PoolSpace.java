package io.spirula.rbd.store;

/** What a pool holds and what more it could take, in bytes as clients see them, before replication. */
public record PoolSpace(long usedBytes, long availableBytes, long objects) {}
