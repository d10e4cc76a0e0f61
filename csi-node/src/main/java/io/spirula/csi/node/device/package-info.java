/**
 * A volume as the kernel's block layer needs it, in layers that each do one job. Read {@link
 * io.spirula.rbd.device.BlockDevice} first.
 *
 * <p>No layer holds back a write that it has acknowledged, except {@code ScratchLayer}, whose writes are meant to be lost.
 */
@NullMarked
package io.spirula.csi.node.device;

import org.jspecify.annotations.NullMarked;
