/**
 * RADOS objects within one transaction: data, omap, xattrs and snapshot clones, by Ceph's rules. Read {@code
 * ObjectWriter} first. {@code ObjectData} cuts a write into blocks and has each one checksummed. All of it runs under
 * the transaction lock, except for a {@code PendingRead}.
 */
@NullMarked
package io.spirula.rbd.local.internal.objects;

import org.jspecify.annotations.NullMarked;
