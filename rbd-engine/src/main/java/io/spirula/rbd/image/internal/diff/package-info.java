/**
 * Finds the ranges of an image that are allocated, or that changed between two snapshots. It needs no lock. Read {@code
 * ExtentQuery} and then {@code ExtentScan}. A scan belongs to one thread.
 */
@NullMarked
package io.spirula.rbd.image.internal.diff;

import org.jspecify.annotations.NullMarked;
