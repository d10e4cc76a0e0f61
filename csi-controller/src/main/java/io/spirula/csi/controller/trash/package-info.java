/**
 * Deleted volumes that can still be restored, and their purging. Read
 * {@link io.spirula.csi.controller.trash.DeletedVolume} first. Every step is safe to repeat, and to run beside another
 * process.
 */
@NullMarked
package io.spirula.csi.controller.trash;

import org.jspecify.annotations.NullMarked;
