/**
 * The machine under the node service. Read {@link io.spirula.csi.node.host.Host} first: its four parts are all that
 * staging knows of the kernel, and the tests have a fake of each. Linux's mounts and filesystems are implemented here,
 * with the system calls and programs beneath them; its devices are in {@code csi.node.attach}.
 *
 * <p>Whatever may wait for a volume's I/O runs in a child process. This process serves that I/O, so if it were killed
 * while one of its own threads waited, it could never finish exiting.
 *
 * <p>The classes here keep no state, and any thread may call them.
 */
@NullMarked
package io.spirula.csi.node.host;

import org.jspecify.annotations.NullMarked;
