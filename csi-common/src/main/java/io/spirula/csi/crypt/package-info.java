/**
 * Which volumes are encrypted, and where their passphrases come from, in ceph-csi's layout. Read {@link
 * io.spirula.csi.crypt.Encryption} first. No passphrase is in a message or in a {@code toString}.
 */
@NullMarked
package io.spirula.csi.crypt;

import org.jspecify.annotations.NullMarked;
