package io.spirula.rbd.store;

/** Names one watch within a store. */
public record WatcherId(long sessionId, long cookie) {}
