/**
 * The flags and arguments that verbs share, as {@code rbd} has them. Read {@link PoolFlags} first. A verb parses all of
 * its arguments before it opens a store, so that a typing mistake changes nothing.
 */
@NullMarked
package io.spirula.cli.flags;

import org.jspecify.annotations.NullMarked;
