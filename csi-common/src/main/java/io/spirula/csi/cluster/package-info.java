/**
 * From a {@code clusterID} to a connected store. Read {@link io.spirula.csi.cluster.Clusters} first.
 *
 * <p>Files are read at each use, so a changed ConfigMap or Secret needs no restart. Volumes hold only the id, never an
 * address. Everything here is safe to share between threads.
 */
@NullMarked
package io.spirula.csi.cluster;

import org.jspecify.annotations.NullMarked;
