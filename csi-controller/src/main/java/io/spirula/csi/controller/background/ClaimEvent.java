package io.spirula.csi.controller.background;

import io.spirula.csi.volume.ClaimRecord;

/**
 * A Kubernetes event for a volume's claim.
 *
 * @param reason one CamelCase word
 */
public record ClaimEvent(ClaimRecord claim, boolean isWarning, String reason, String message) {}
