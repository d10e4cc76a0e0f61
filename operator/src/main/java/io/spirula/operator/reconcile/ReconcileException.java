package io.spirula.operator.reconcile;

/** The spec cannot be applied as it stands. The reason and the message go into the Ready condition. */
public final class ReconcileException extends RuntimeException {
    private static final long serialVersionUID = 1;

    private final String reason;

    public ReconcileException(String reason, String message) {
        super(message);
        this.reason = reason;
    }

    String reason() {
        return reason;
    }
}
