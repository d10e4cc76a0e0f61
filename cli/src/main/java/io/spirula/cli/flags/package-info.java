/**
 * The flags, arguments and output that commands share, as {@code rbd} has them. Read {@link
 * io.spirula.cli.flags.PoolFlags} first. A command takes all of its arguments before it opens a store, so that a slip
 * changes nothing.
 */
@NullMarked
package io.spirula.cli.flags;

import org.jspecify.annotations.NullMarked;
