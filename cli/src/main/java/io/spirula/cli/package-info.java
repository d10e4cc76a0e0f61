/** The {@code spirula} command. Each subcommand parses its flags and wires constructors. Read {@link io.spirula.cli.Spirula} first. */
@NullMarked
package io.spirula.cli;

import org.jspecify.annotations.NullMarked;
