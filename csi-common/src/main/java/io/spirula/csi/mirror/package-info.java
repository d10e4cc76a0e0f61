/**
 * What the command line, csi-addons and the operator share of mirroring. Read {@link
 * io.spirula.csi.mirror.MirroredVolume} first.
 */
@NullMarked
package io.spirula.csi.mirror;

import org.jspecify.annotations.NullMarked;
