/**
 * Makes, changes and deletes volumes and their snapshots. Read {@link io.spirula.csi.controller.volume.Provisioner}
 * first.
 *
 * <p>All state is in the store, and each method finishes or undoes whatever an interrupted run of it began.
 */
@NullMarked
package io.spirula.csi.controller.volume;

import org.jspecify.annotations.NullMarked;
