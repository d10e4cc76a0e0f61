/** Deleted volumes that can still be restored, and their purging. */
@NullMarked
package io.spirula.csi.controller.trash;

import org.jspecify.annotations.NullMarked;
