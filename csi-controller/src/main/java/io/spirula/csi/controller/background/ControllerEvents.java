package io.spirula.csi.controller.background;

/** Publishes Kubernetes events about background work, which has no caller to report to. */
public interface ControllerEvents {
    ControllerEvents NONE = (_, _) -> {};

    /** The reason is one CamelCase word. */
    void warn(String reason, String message);

    /** Publishes an event on a claim. */
    default void tellClaim(ClaimEvent event) {}
}
