/**
 * The parts of CSI requests, as immutable records that are valid once they exist. Read
 * {@link io.spirula.csi.request.VolumeParameters} first. Parsing touches no store.
 */
@NullMarked
package io.spirula.csi.request;

import org.jspecify.annotations.NullMarked;
