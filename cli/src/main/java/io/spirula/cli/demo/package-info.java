/**
 * {@code spirula demo}, which starts the driver in this process and takes a volume through its life as a CSI client.
 * Read {@link Demo} first. It removes all that it made, also after an interrupt.
 */
@NullMarked
package io.spirula.cli.demo;

import org.jspecify.annotations.NullMarked;
