/**
 * The name journal, in ceph-csi's layout. It makes every call safe to repeat. Read
 * {@link io.spirula.csi.journal.Journal} first.
 *
 * <p>CSI creates things by a request name and refers to them by a handle. A <i>directory</i> object maps each name to a
 * UUID, and one <i>entry</i> object for each UUID says what belongs to it. Creation writes the directory key, then the
 * entry, then the image; so a retry, which knows only the name, finds whatever its predecessor left. Deletion removes
 * the image, then the directory key, then the entry; so a retry, which knows only the UUID, does too.
 */
@NullMarked
package io.spirula.csi.journal;

import org.jspecify.annotations.NullMarked;
