package io.spirula.csi.request;

import io.spirula.csi.call.CsiException;
import io.spirula.csi.call.Fault;
import java.util.Collection;
import java.util.Collections;
import java.util.Comparator;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.regex.Pattern;
import java.util.stream.IntStream;

/** The parameters of a class, with every key accounted for. */
public final class Parameters {
    /** Kubernetes' sidecars own these keys, and refuse the ones that they do not know. */
    public static final String SIDECAR_PREFIX = "csi.storage.k8s.io/";

    private static final int MAX_COUNT = 128;
    private static final int MAX_KEY_LENGTH = 256;

    /** Room for the topologyConstrainedPools of a hundred racks. */
    private static final int MAX_VALUE_LENGTH = 16_384;

    private static final Pattern NAME_PREFIX = Pattern.compile("[\\w.-]{1,60}");

    private final Map<String, String> values;

    /** @param refused keys that ceph-csi knows and that cannot be honoured, with the reasons */
    Parameters(Map<String, String> given, Set<String> valid, Map<String, String> refused) {
        if (given.size() > MAX_COUNT) {
            throw Fault.INVALID.because("a class can have at most " + MAX_COUNT + " parameters, not " + given.size());
        }
        values = UserText.clean(given);
        values.forEach((key, value) -> {
            if (key.length() > MAX_KEY_LENGTH || value.length() > MAX_VALUE_LENGTH || value.indexOf('\0') >= 0) {
                throw invalid(
                        key,
                        "must have a name of at most " + MAX_KEY_LENGTH + " characters, and a value of at most "
                                + MAX_VALUE_LENGTH + " with no NUL");
            }
            if (refused.containsKey(key)) {
                throw invalid(key, "is not supported: " + refused.get(key));
            }
            if (!valid.contains(key) && !key.startsWith(SIDECAR_PREFIX)) {
                throw invalid(key, "is unknown; the nearest valid one is '" + nearest(key, valid) + "'");
            }
        });
    }

    /** The names that the sidecars add, such as {@code pvc/name}, under their whole keys. */
    Map<String, String> fromSidecar(String... names) {
        var found = new TreeMap<String, String>();
        for (String name : names) {
            text(SIDECAR_PREFIX + name).ifPresent(value -> found.put(SIDECAR_PREFIX + name, value));
        }
        return found;
    }

    Optional<String> text(String key) {
        Optional<String> value = Optional.ofNullable(values.get(key));
        if (value.filter(String::isEmpty).isPresent()) {
            throw invalid(key, "is empty; give it a value or leave it out");
        }
        return value;
    }

    /** False if it is absent. The spellings are those that ceph-csi takes. */
    boolean flag(String key) {
        String value = text(key).orElse("false");
        if (!value.matches("(?i)true|t|1|false|f|0")) {
            throw invalid(key, "must be true or false, not " + Fields.quote(value));
        }
        return value.matches("(?i)true|t|1");
    }

    Optional<Long> positive(String key) {
        return text(key).map(value -> {
            if (!value.matches("[1-9][0-9]{0,9}")) {
                throw invalid(key, "must be a positive whole number, not " + Fields.quote(value));
            }
            return Long.parseLong(value);
        });
    }

    String namePrefix(String key, String usual) {
        String prefix = text(key).orElse(usual);
        if (!NAME_PREFIX.matcher(prefix).matches()) {
            throw invalid(key, "must be up to 60 letters, digits, dots, dashes or underscores");
        }
        return prefix;
    }

    /** Accepts a key only with the value that describes what the driver does anyway. */
    void allowOnly(String key, String value, String reason) {
        if (!text(key).orElse(value).equalsIgnoreCase(value)) {
            throw invalid(key, "can only be '" + value + "': " + reason);
        }
    }

    static CsiException invalid(String key, String problem) {
        return Fault.INVALID.because("the parameter " + Fields.quote(key) + " " + problem);
    }

    static String nearest(String word, Collection<String> candidates) {
        String lower = word.toLowerCase(Locale.ROOT);
        return Collections.min(
                candidates,
                Comparator.<String>comparingInt(candidate -> editDistance(lower, candidate.toLowerCase(Locale.ROOT)))
                        .thenComparing(Comparator.naturalOrder()));
    }

    private static int editDistance(String from, String to) {
        int[] row = IntStream.rangeClosed(0, to.length()).toArray();
        for (int i = 0; i < from.length(); i++) {
            int diagonal = row[0]++;
            for (int j = 0; j < to.length(); j++) {
                int replaced = diagonal + (from.charAt(i) == to.charAt(j) ? 0 : 1);
                diagonal = row[j + 1];
                row[j + 1] = Math.min(replaced, Math.min(row[j], diagonal) + 1);
            }
        }
        return row[to.length()];
    }
}
