/**
 * The verbs under {@code spirula group}, with the flags, JSON keys and error numbers of {@code rbd group}. Read {@link
 * GroupCommand} first. Each opens a store, does its work on the calling thread and closes the store.
 */
@NullMarked
package io.spirula.cli.group;

import org.jspecify.annotations.NullMarked;
