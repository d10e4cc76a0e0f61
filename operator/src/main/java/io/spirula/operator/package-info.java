/**
 * The operator role. {@link SpirulaOperator} elects a leader, and then starts the reconcilers of the packages below and
 * the controller of the embedded store. No package below imports this one.
 */
@NullMarked
package io.spirula.operator;

import org.jspecify.annotations.NullMarked;
