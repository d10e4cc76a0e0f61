/**
 * What the store records about images, apart from their data: headers, names, trash entries and metadata, with the
 * limits on them. Nothing here needs an open image. Read {@code Headers} first. Calls block unless they return a
 * future.
 */
@NullMarked
package io.spirula.rbd.image.internal.header;

import org.jspecify.annotations.NullMarked;
