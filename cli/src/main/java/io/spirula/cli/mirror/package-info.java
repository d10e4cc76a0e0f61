/**
 * The verbs under {@code spirula mirror}, with the flags and JSON keys of {@code rbd mirror}. Read {@link
 * MirrorImageCommand} first. They only parse and print: {@code io.spirula.rbd.mirror} decides whether a change of role
 * is safe. Only the daemon outlives its call.
 */
@NullMarked
package io.spirula.cli.mirror;

import org.jspecify.annotations.NullMarked;
