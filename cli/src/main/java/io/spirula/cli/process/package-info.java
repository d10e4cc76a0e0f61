/**
 * What every {@code spirula} process needs, whatever its verb: a log, metrics, a small heap and an orderly stop. Read
 * {@link CloseOnExit} first. The log and the heap trimmer are global to the JVM, so only the entry point and the
 * long-running verbs set them up.
 */
@NullMarked
package io.spirula.cli.process;

import org.jspecify.annotations.NullMarked;
