/** {@code spirula volumes}: the CSI volumes of the stores, by the claims that they had. */
@NullMarked
package io.spirula.cli.volumes;

import org.jspecify.annotations.NullMarked;
