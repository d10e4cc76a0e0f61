package io.spirula.csi.controller.background;

/** Where the controller tells the cluster's operators about what no caller will hear. */
public interface ControllerEvents {
    ControllerEvents NONE = (_, _) -> {};

    /** The reason is one CamelCase word. */
    void warn(String reason, String message);

    /** Tells the owner of one volume. */
    default void tellClaim(ClaimEvent event) {}
}
