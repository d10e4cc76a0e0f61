/**
 * The verbs that {@code rbd} and {@code rados} have, with their flags, JSON keys and error numbers. Read {@link
 * io.spirula.cli.image.ImageVerbs} first. The engine's calls are safe to repeat; where {@code rbd} refuses a repeat, the
 * verb does so here.
 */
@NullMarked
package io.spirula.cli.image;

import org.jspecify.annotations.NullMarked;
