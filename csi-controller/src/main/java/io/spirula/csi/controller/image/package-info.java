/**
 * The images behind volumes: their parents, hidden snapshots and time in the trash. Every step is safe to repeat. Read
 * {@link io.spirula.csi.controller.image.Flattener} first.
 */
@NullMarked
package io.spirula.csi.controller.image;

import org.jspecify.annotations.NullMarked;
