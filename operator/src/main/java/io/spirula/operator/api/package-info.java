/**
 * The custom resources of the group {@code spirula.io}. The chart's CRDs are generated from these types, and a test
 * holds the two equal. The API server enforces the bounds that are declared here. Read {@link BlockPoolSpec} first.
 */
@NullMarked
package io.spirula.operator.api;

import org.jspecify.annotations.NullMarked;
