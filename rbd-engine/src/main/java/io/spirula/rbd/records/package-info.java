/**
 * The values that RBD stores, each with its bytes. Both sides of a class call use them. Layouts are written in the
 * notation of {@link io.spirula.rbd.encoding}; an optional value is a u8 flag and then the value.
 */
@NullMarked
package io.spirula.rbd.records;

import org.jspecify.annotations.NullMarked;
