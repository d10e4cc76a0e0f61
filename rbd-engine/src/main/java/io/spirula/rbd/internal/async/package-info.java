/**
 * Tools for asynchronous work on the data path: a readers-writer {@code Gate}, a {@code Sweep} over many objects, and
 * the order of overlapping ranges. They know nothing of images.
 */
@NullMarked
package io.spirula.rbd.internal.async;

import org.jspecify.annotations.NullMarked;
