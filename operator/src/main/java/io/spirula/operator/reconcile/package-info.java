/**
 * What the reconcilers share: conditions, events, and calls to stores with a time limit. Read {@link ObservedCondition}
 * first. A failure never escapes a reconciler, but becomes a condition. All classes here are safe for several threads.
 */
@NullMarked
package io.spirula.operator.reconcile;

import org.jspecify.annotations.NullMarked;
