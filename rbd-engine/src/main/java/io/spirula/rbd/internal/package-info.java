/**
 * Helpers that all of Spirula's modules share: the retry loop, time limits, the monotonic clock and native calls. They
 * are not part of the library's API.
 */
@NullMarked
package io.spirula.rbd.internal;

import org.jspecify.annotations.NullMarked;
