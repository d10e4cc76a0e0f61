/** Work that the controller repeats in the background, and how its failures reach an operator. */
@NullMarked
package io.spirula.csi.controller.chore;

import org.jspecify.annotations.NullMarked;
