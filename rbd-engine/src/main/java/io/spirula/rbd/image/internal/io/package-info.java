/**
 * The layers that a read, a write, a discard or a flush passes. {@code IoStack.assemble} lists them in order. No layer
 * blocks its caller, which may be a device's or a store's thread.
 */
@NullMarked
package io.spirula.rbd.image.internal.io;

import org.jspecify.annotations.NullMarked;
