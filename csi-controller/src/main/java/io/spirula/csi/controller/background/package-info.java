/** Work that the controller repeats in the background, and how its failures reach an operator. */
@NullMarked
package io.spirula.csi.controller.background;

import org.jspecify.annotations.NullMarked;
