/**
 * Keeps pools as their {@code BlockPool} resources ask. Read {@link BlockPoolReconciler} first.
 *
 * <p>Nothing is remembered between rounds: each reads the store, writes only what differs, and reads again. Who owns a
 * pool is marked in the store. A pool is destroyed only if the user opted in, the mark is ours and no object in any
 * namespace holds anything. The SDK runs one round at a time for each resource, on a thread that may block.
 */
@NullMarked
package io.spirula.operator.pool;

import org.jspecify.annotations.NullMarked;
