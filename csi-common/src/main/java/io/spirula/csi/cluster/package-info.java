/**
 * One cluster: how it is configured, the credentials for it, and a connection to it. Read
 * {@link io.spirula.csi.cluster.Cluster} first. As in ceph-csi, a cluster is what a {@code clusterID} names: a Ceph
 * cluster, or the driver's own store.
 *
 * <p>Files are read at each use, so a changed ConfigMap or Secret needs no restart. Volumes hold only the id, never an
 * address. Everything here is safe to share between threads.
 */
@NullMarked
package io.spirula.csi.cluster;

import org.jspecify.annotations.NullMarked;
