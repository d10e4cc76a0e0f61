package io.spirula.cli.roles;

import io.spirula.csi.call.Fault;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.function.Function;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * A node's CSI topology segments, under ceph-csi's keys.
 *
 * @param labels each {@code LABEL=VALUE}, or {@code LABEL} for the value that the node has in Kubernetes
 */
record NodeTopology(String driverName, String nodeId, List<String> labels) {
    private static final Pattern LABEL =
            Pattern.compile("(?<key>(?:[a-z0-9.-]{1,253}/)?(?<name>\\p{Alnum}(?:[\\w.-]{0,61}\\p{Alnum})?))"
                    + "(?:=(?<value>\\p{Alnum}(?:[\\w.-]{0,61}\\p{Alnum})?))?");

    /** Every node gets this key, because the external-provisioner fails on a node that has none. */
    private static final String SERVED = "served";

    NodeTopology {
        var names = new HashSet<>(Set.of(SERVED));
        for (String label : labels) {
            if (!names.add(parts(label).group("name"))) {
                throw Fault.INVALID.because("--topology has a second label that ends as '" + label + "' does");
            }
        }
    }

    /** @param readNode gives the node's labels, and is asked only if a value is missing */
    Map<String, String> segments(Function<String, Map<String, String>> readNode) {
        Map<String, String> known =
                labels.stream().allMatch(label -> label.contains("=")) ? Map.of() : readNode.apply(nodeId);
        var segments = new TreeMap<>(Map.of(key(SERVED), "true"));
        for (String label : labels) {
            Matcher parts = parts(label);
            String value = Optional.ofNullable(parts.group("value"))
                    .or(() -> Optional.ofNullable(known.get(parts.group("key"))))
                    .filter(text -> !text.isEmpty())
                    .orElseThrow(() -> Fault.NOT_READY.because(
                            "node " + nodeId + " lacks the label " + label + ", which --topology names"));
            segments.put(key(parts.group("name")), value);
        }
        return segments;
    }

    private String key(String name) {
        return "topology." + driverName + "/" + name;
    }

    private static Matcher parts(String label) {
        Matcher parts = LABEL.matcher(label);
        if (!parts.matches()) {
            throw Fault.INVALID.because("--topology takes LABEL or LABEL=VALUE, not '" + label + "'");
        }
        return parts;
    }
}
