/**
 * Opening, creating and removing images, and maintenance: snapshots, resizing, flattening, rollback and features. Read
 * {@code OpenImage} first.
 *
 * <p>Maintenance starts in {@code MaintenanceRequests}, which runs it here or sends it to the client that holds the
 * lock. There {@code OwnerMaintenance} journals it, and {@code Operations} makes the store's writes. Calls block.
 */
@NullMarked
package io.spirula.rbd.image.internal.admin;

import org.jspecify.annotations.NullMarked;
