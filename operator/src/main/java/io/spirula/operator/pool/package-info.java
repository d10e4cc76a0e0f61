/**
 * Creates and configures pools as their {@code BlockPool} resources ask. Read {@link BlockPoolReconciler} first.
 *
 * <p>The reconciler keeps no state: each time it reads the store, writes only what differs, and reads again. A mark in
 * the store says which resource owns a pool. A pool is destroyed only if the user opted in, the mark is ours and the
 * pool holds no data in any namespace. The SDK reconciles a resource on one thread at a time, and that thread may
 * block.
 */
@NullMarked
package io.spirula.operator.pool;

import org.jspecify.annotations.NullMarked;
