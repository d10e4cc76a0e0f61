/**
 * Ceph's serialisation. Numbers are little-endian; strings and blobs have a u32 length in front, and collections a u32
 * count. An envelope, written {@code vN{...}} in this code, is a u8 version, the u8 oldest version that can read it,
 * and a blob; a reader skips the tail that it does not know.
 */
@NullMarked
package io.spirula.rbd.encoding;

import org.jspecify.annotations.NullMarked;
