/**
 * Decides what may still be written to a disk that is filling up. Read {@code Space} first.
 *
 * <p>Opening, deleting and cleaning need no free space, because the log can continue in spare files that the store
 * allocated earlier.
 */
@NullMarked
package io.spirula.rbd.local.internal.space;

import org.jspecify.annotations.NullMarked;
