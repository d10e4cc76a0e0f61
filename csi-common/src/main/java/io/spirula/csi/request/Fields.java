package io.spirula.csi.request;

import io.spirula.csi.call.Fault;

/** Checks on the plain fields of a request. */
public final class Fields {
    /** The specification promises names of up to 128 bytes and node ids of up to 256. */
    private static final int MAX_NAME_LENGTH = 256;

    private Fields() {}

    public static String required(String field, String value) {
        if (value.isEmpty()) {
            throw Fault.INVALID.because(field + " is required");
        }
        return value;
    }

    public static String name(String field, String value) {
        if (required(field, value).length() > MAX_NAME_LENGTH || value.indexOf('\0') >= 0) {
            throw Fault.INVALID.because(field + " must have at most " + MAX_NAME_LENGTH + " characters and no NUL");
        }
        return value;
    }

    /** A user's text for a message: quoted, on one line, and of bounded length. */
    public static String quote(String text) {
        String shown = text.length() > 140 ? text.substring(0, 140) + "..." : text;
        return "'" + shown.replaceAll("\\p{Cntrl}", "?") + "'";
    }
}
