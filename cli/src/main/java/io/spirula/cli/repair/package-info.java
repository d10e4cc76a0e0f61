/** The commands {@code locate}, {@code scrub} and {@code recover}. They only parse and print: {@code io.spirula.rbd.repair} does the work. */
@NullMarked
package io.spirula.cli.repair;

import org.jspecify.annotations.NullMarked;
