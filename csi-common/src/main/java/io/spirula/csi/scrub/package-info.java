/**
 * Scrubs pools on a schedule, for the operator and for {@code standalone}. Read {@link
 * io.spirula.csi.scrub.ScrubSchedule}. When a pool is due follows from the report in the pool, so a restart loses only
 * the scrub that was running.
 */
@NullMarked
package io.spirula.csi.scrub;

import org.jspecify.annotations.NullMarked;
