/** What {@code spirula volumes} shows and does, from the stores alone. */
@NullMarked
package io.spirula.csi.controller.catalog;

import org.jspecify.annotations.NullMarked;
