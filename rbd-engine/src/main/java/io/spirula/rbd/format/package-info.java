/**
 * RBD format 2 as a client sees it: the objects' names, the header, striping, class calls and notifications. Read
 * {@link io.spirula.rbd.format.ImageHeader} first. Everything here is immutable.
 */
@NullMarked
package io.spirula.rbd.format;

import org.jspecify.annotations.NullMarked;
