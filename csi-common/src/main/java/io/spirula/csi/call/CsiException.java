package io.spirula.csi.call;

import org.jspecify.annotations.Nullable;

/** A refusal or failure of the driver. The message is one line that names the cause and holds no secret. */
public final class CsiException extends RuntimeException {
    private static final long serialVersionUID = 1;

    private final Fault fault;

    CsiException(Fault fault, String message, @Nullable Throwable cause) {
        super(message, cause);
        this.fault = fault;
    }

    public Fault fault() {
        return fault;
    }
}
