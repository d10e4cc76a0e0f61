/**
 * Turns a store's address into a session. Read {@link io.spirula.rbd.connect.Stores} first.
 *
 * <p>A directory has one owning process, which serves the others through a socket in it. Within a process all sessions
 * share that one ownership, and it ends with the last of them.
 */
@NullMarked
package io.spirula.rbd.connect;

import org.jspecify.annotations.NullMarked;
