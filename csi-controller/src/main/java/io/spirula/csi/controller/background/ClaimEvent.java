package io.spirula.csi.controller.background;

import io.spirula.csi.volume.ClaimRecord;

/**
 * What a volume's owner should hear.
 *
 * @param reason one CamelCase word
 */
public record ClaimEvent(ClaimRecord claim, boolean isWarning, String reason, String message) {}
