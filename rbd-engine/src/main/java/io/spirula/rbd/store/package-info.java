/**
 * The part of RADOS that RBD needs. Read {@link io.spirula.rbd.store.ObjectStore} first.
 *
 * <p>Every store gives the answer that Ceph gives; one contract suite holds them to it. All types here are safe to
 * share between threads.
 */
@NullMarked
package io.spirula.rbd.store;

import org.jspecify.annotations.NullMarked;
