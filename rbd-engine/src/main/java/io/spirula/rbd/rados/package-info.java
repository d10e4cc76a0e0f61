/**
 * The store on a Ceph cluster, through librados's C API. Read {@link io.spirula.rbd.rados.RadosStore} first.
 *
 * <p>Only functions that Ceph 16 has are bound. Calls that wait for the cluster run on platform threads, because a
 * native call pins a virtual thread's carrier. Nothing may be thrown out of an upcall: that would end the JVM.
 */
@NullMarked
package io.spirula.rbd.rados;

import org.jspecify.annotations.NullMarked;
