/**
 * Object maps, which record which of an image's objects exist. Read {@code StoredMaps} first.
 *
 * <p>A writer marks an object before it creates it, and clears the mark after it has removed it. So a map may list an
 * object that is not there, but never misses one. A map that may break this rule is flagged as invalid, and nobody uses
 * it.
 */
@NullMarked
package io.spirula.rbd.image.internal.map;

import org.jspecify.annotations.NullMarked;
