/** A CSI client that makes the calls that Kubernetes would, for the demo and for tests. */
@NullMarked
package io.spirula.csi.client;

import org.jspecify.annotations.NullMarked;
