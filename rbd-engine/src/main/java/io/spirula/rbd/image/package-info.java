/**
 * RBD images on any store: the library's front. Read {@link io.spirula.rbd.image.Images} and {@link
 * io.spirula.rbd.image.Image} first. The work is done under {@code internal}, where each package uses only those before
 * it: {@code header}, {@code map}, {@code diff}, {@code data}, {@code lock}, {@code io}, {@code admin}.
 *
 * <p>Reads and writes are asynchronous, and never block a store's thread. Every other call blocks, and its change is
 * durable when it returns. Work of several writes may stop after any of them, and repeating the call finishes it.
 */
@NullMarked
package io.spirula.rbd.image;

import org.jspecify.annotations.NullMarked;
