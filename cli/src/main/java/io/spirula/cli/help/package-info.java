/**
 * Shell completion and the list of verbs in {@code spirula --help}. Read {@link VerbHeading} first. Both work from
 * picocli's model of the commands, and open no store.
 */
@NullMarked
package io.spirula.cli.help;

import org.jspecify.annotations.NullMarked;
