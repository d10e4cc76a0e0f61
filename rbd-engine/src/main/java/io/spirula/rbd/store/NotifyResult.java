package io.spirula.rbd.store;

import java.util.Map;
import java.util.Set;

/** Who answered a notification, and who was watching but did not. */
public record NotifyResult(Map<WatcherId, byte[]> replies, Set<WatcherId> timedOut) {}
