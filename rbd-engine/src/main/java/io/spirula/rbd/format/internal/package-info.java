/** What the engine's packages share about RBD's objects. It is no part of the library's interface. */
@NullMarked
package io.spirula.rbd.format.internal;

import org.jspecify.annotations.NullMarked;
