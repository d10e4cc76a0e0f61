/**
 * The verbs for images and their snapshots, with the flags, JSON keys and error numbers of {@code rbd}. Read {@link
 * ImageVerbs} first. The engine's calls succeed when they are repeated. Where {@code rbd} fails on a repeat, the verb
 * checks for that itself.
 */
@NullMarked
package io.spirula.cli.image;

import org.jspecify.annotations.NullMarked;
