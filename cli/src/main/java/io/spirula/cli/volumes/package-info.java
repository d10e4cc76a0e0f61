/**
 * {@code spirula volumes}, which lists the CSI volumes in the stores by their PersistentVolumeClaims, and restores
 * them. Read {@link VolumesCommand} first. It never calls the Kubernetes API, so it works when the cluster is lost.
 */
@NullMarked
package io.spirula.cli.volumes;

import org.jspecify.annotations.NullMarked;
