package io.spirula.operator.reconcile;

import java.time.Duration;
import java.time.InstantSource;

/**
 * The reconcilers' clock and timers. Informers report changes to Kubernetes objects, but a store reports none, so the
 * reconcilers poll the stores.
 *
 * @param pollInterval between two looks at a store while all is well
 * @param retryInterval between two looks while a mirror waits for something in a store
 */
public record ReconcileTiming(InstantSource clock, Duration pollInterval, Duration retryInterval) {
    public static ReconcileTiming on(InstantSource clock) {
        return new ReconcileTiming(clock, Duration.ofSeconds(10), Duration.ofSeconds(2));
    }
}
