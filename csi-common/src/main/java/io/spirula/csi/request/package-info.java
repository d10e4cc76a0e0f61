/** The parts of CSI requests, as records that are valid once they exist. Parsing touches no store. */
@NullMarked
package io.spirula.csi.request;

import org.jspecify.annotations.NullMarked;
