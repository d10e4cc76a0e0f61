/**
 * The node's kernel and programs: mounts, devices, sockets and filesystems. Nothing here remembers anything.
 *
 * <p>Whatever may wait for a volume's I/O runs in a child process. This process serves that I/O, and if it were killed
 * while one of its own threads waited, it could never finish dying.
 */
@NullMarked
package io.spirula.csi.node.host;

import org.jspecify.annotations.NullMarked;
