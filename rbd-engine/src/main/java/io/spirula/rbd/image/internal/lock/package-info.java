/**
 * The exclusive lock, the watch on the header, and the view of the header that I/O runs against. Read {@code
 * ImageState} and then {@code ManagedLock}.
 *
 * <p>Code outside this package can change an image only through a {@code LockOwner} or a {@code WritableView}, and
 * cannot make either. A view is replaced only while no I/O runs.
 */
@NullMarked
package io.spirula.rbd.image.internal.lock;

import org.jspecify.annotations.NullMarked;
