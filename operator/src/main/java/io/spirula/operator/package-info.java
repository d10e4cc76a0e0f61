/** The operator role. {@link SpirulaOperator} starts its two parts, which keep the pools and the embedded store. */
@NullMarked
package io.spirula.operator;

import org.jspecify.annotations.NullMarked;
