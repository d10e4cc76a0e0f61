/**
 * Prints what verbs report: JSON, text, tables and progress. Read {@link Printer} first. Reports go to standard output
 * and all else to standard error. Only {@link ProgressBar} may be called from several threads.
 */
@NullMarked
package io.spirula.cli.output;

import org.jspecify.annotations.NullMarked;
