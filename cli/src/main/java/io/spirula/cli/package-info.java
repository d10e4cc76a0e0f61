/**
 * The entry point of the {@code spirula} command, {@link Spirula}. It lists the verbs, which live in the packages
 * below. A verb parses its flags, calls the engine or starts a role, and prints. No package below imports this one.
 */
@NullMarked
package io.spirula.cli;

import org.jspecify.annotations.NullMarked;
