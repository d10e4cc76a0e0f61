/**
 * The store's files, and the encoding of values in them. All file I/O passes {@code Disk}, which tests replace to cut
 * the power. Read that first, and then {@code Segments}.
 */
@NullMarked
package io.spirula.rbd.local.internal.disk;

import org.jspecify.annotations.NullMarked;
