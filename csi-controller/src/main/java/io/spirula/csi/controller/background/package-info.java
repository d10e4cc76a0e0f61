/**
 * Work that the controller repeats in the background, and how its failures reach an administrator. Read
 * {@link io.spirula.csi.controller.background.PeriodicTask} first. A task has one thread for each cluster, so two runs
 * on one cluster never overlap.
 */
@NullMarked
package io.spirula.csi.controller.background;

import org.jspecify.annotations.NullMarked;
