/**
 * The verbs for pools, namespaces and single objects, as {@code rbd} and {@code rados} have them. Read {@link
 * PoolCommand} first. Each opens a store, does its work on the calling thread and closes the store.
 */
@NullMarked
package io.spirula.cli.pool;

import org.jspecify.annotations.NullMarked;
