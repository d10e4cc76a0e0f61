/**
 * What the sessions of an open store share and record: commits and reads, watches, the blocklist, and the replies that
 * a reconnecting client may ask for again. Read {@code OpenStore} first. Threads may share these classes.
 */
@NullMarked
package io.spirula.rbd.local.internal.session;

import org.jspecify.annotations.NullMarked;
