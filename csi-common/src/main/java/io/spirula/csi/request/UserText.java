package io.spirula.csi.request;

import static java.nio.charset.StandardCharsets.UTF_16;
import static java.nio.charset.StandardCharsets.UTF_8;

import io.spirula.csi.call.Fault;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.charset.CharacterCodingException;
import java.util.Map;
import java.util.SortedMap;
import java.util.TreeMap;

/**
 * Cleans text that people write of what editors, shells and web pages add, such as stray white space and byte-order
 * marks.
 */
public final class UserText {
    /** White space, with the no-break and zero-width kinds and the byte-order mark. */
    private static final String BLANKS = "\u00a0\u2007\u200b\u202f\ufeff";

    private static final int MAX_REASON_LENGTH = 200;

    private UserText() {}

    public static String clean(String text) {
        int from = 0;
        int to = text.length();
        while (from < to && isBlank(text.charAt(from))) {
            from++;
        }
        while (from < to && isBlank(text.charAt(to - 1))) {
            to--;
        }
        return text.substring(from, to);
    }

    /** Cleans keys and values. */
    public static SortedMap<String, String> clean(Map<String, String> values) {
        var cleaned = new TreeMap<String, String>();
        values.forEach((key, value) -> {
            if (cleaned.put(clean(key), clean(value)) != null) {
                throw Fault.INVALID.because(
                        "the key " + Fields.quote(clean(key)) + " is given twice, once with spaces");
            }
        });
        return cleaned;
    }

    /** Reads UTF-8, or UTF-16 with a byte-order mark, as PowerShell writes it. */
    public static String read(InputStream stream, int maxBytes) throws IOException {
        byte[] bytes = stream.readNBytes(maxBytes + 1);
        if (bytes.length > maxBytes) {
            throw new IOException("it is larger than " + maxBytes + " bytes");
        }
        int mark = bytes.length < 2 ? 0 : ByteBuffer.wrap(bytes).getChar();
        try {
            String text = (mark == 0xfeff || mark == 0xfffe ? UTF_16 : UTF_8)
                    .newDecoder()
                    .decode(ByteBuffer.wrap(bytes))
                    .toString();
            if (text.indexOf('\0') < 0) {
                return clean(text);
            }
        } catch (CharacterCodingException _) {
            // refused below
        }
        throw new IOException("it is not UTF-8 text; save it as that");
    }

    /** What a parser says is wrong, without its class names and links. */
    public static String reason(Exception failure) {
        String reason = String.valueOf(failure.getMessage())
                .replaceAll("(?s)\n.*|^(java|com)\\.[\\w.]+: ", "")
                .replace("BEGIN_ARRAY", "a list")
                .replace("BEGIN_OBJECT", "an object")
                .replace("was STRING", "was text");
        return reason.length() > MAX_REASON_LENGTH ? reason.substring(0, MAX_REASON_LENGTH) + "..." : reason;
    }

    private static boolean isBlank(char c) {
        return Character.isWhitespace(c) || BLANKS.indexOf(c) >= 0;
    }
}
