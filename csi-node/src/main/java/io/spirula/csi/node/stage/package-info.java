/**
 * Stages and publishes volumes, and undoes both. Read {@link io.spirula.csi.node.stage.Stager} first: {@code stage}
 * builds a volume up, and {@code takeDown} removes it after an unstage or a failed stage.
 *
 * <p>A staged volume is an open image, a block device, perhaps a dm-crypt device, and perhaps a mount. {@code
 * AttachedVolumes} does the first two. What exists is always read from the {@link io.spirula.csi.node.host.Host}, so the
 * same code takes down a whole volume, a half-staged one, or what a killed process left. The last step of staging writes
 * a {@code StageRecord}, from which the next process serves the volume again.
 *
 * <p>The code blocks, and its caller holds the volume's lock. {@code Freezer} and {@code TrimWhenFull} take that lock
 * themselves; {@code FailoverWatch} does not, since it has to end calls that hold it.
 */
@NullMarked
package io.spirula.csi.node.stage;

import org.jspecify.annotations.NullMarked;
