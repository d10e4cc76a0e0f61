package io.spirula.csi.request;

import io.spirula.csi.call.Fault;
import java.net.InetAddress;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** What a csi-addons NetworkFence asks for. */
public final class FenceParameters {
    private static final int MAX_RANGES = 256;
    private static final Pattern RANGE = Pattern.compile(
            "((?:(?:0|[1-9]\\d{0,2})\\.){3}(?:0|[1-9]\\d{0,2})|[\\p{XDigit}:]*:\\p{XDigit}*)/([1-9]\\d{0,2})");

    private FenceParameters() {}

    public static String clusterId(Map<String, String> values) {
        var ours = new HashMap<>(values);
        ours.keySet().removeIf(key -> key.startsWith("csiaddons.openshift.io/"));
        return new Parameters(ours, Set.of("clusterID"), Map.of())
                .text("clusterID")
                .orElse(Handle.DEFAULT_CLUSTER);
    }

    /** Checks them all, so that a bad one changes nothing. */
    public static List<String> ranges(List<String> cidrs) {
        if (cidrs.isEmpty() || cidrs.size() > MAX_RANGES) {
            throw Fault.INVALID.because("cidrs must have 1 to " + MAX_RANGES + " entries, not " + cidrs.size());
        }
        List<String> ranges = cidrs.stream().map(UserText::clean).toList();
        for (String range : ranges) {
            if (!isRange(range)) {
                throw Fault.INVALID.because(Fields.quote(range)
                        + " in cidrs must be ADDRESS/BITS with at least one bit, as in 10.0.0.7/32");
            }
        }
        return ranges;
    }

    private static boolean isRange(String text) {
        Matcher parts = RANGE.matcher(text);
        try {
            return parts.matches()
                    && Integer.parseInt(parts.group(2))
                            <= InetAddress.ofLiteral(parts.group(1)).getAddress().length * Byte.SIZE;
        } catch (IllegalArgumentException _) {
            return false;
        }
    }
}
