/**
 * What {@code spirula volumes} shows and does, from the stores alone. Read
 * {@link io.spirula.csi.controller.catalog.VolumeCatalog} first. It runs on the command's thread, outside the
 * controller and its locks.
 */
@NullMarked
package io.spirula.csi.controller.catalog;

import org.jspecify.annotations.NullMarked;
