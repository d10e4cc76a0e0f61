/** The operator role. {@link SpirulaOperator} starts its parts, which know the stores only as sessions. */
@NullMarked
package io.spirula.operator;

import org.jspecify.annotations.NullMarked;
