package io.spirula.csi.request;

import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.SequencedMap;
import java.util.Set;
import java.util.TreeMap;
import java.util.regex.Pattern;
import java.util.stream.Collectors;

/**
 * What a class asks of a volume's speed, in ceph-csi's terms. The inputs are kept in the image's metadata, so that a
 * later change or growth can work the limits out again.
 *
 * @param inputs by metadata key; 0 takes an input back
 */
public record QosParameters(Map<String, Long> inputs) {
    private static final List<String> RATES =
            List.of("iops", "read_iops", "write_iops", "bps", "read_bps", "write_bps");
    private static final String BASE_SIZE = "rbd_base_qos_vol_size";
    private static final String NUMBER = "[0-9]{1,15}";
    private static final long MAX_LIMIT = 1_000_000_000_000_000L;
    private static final Map<String, String> METADATA_KEYS = metadataKeys();

    static final Set<String> KEYS = METADATA_KEYS.keySet();

    /** Reads a VolumeAttributesClass. */
    public static QosParameters parse(Map<String, String> values) {
        return from(new Parameters(values, KEYS, Map.of()));
    }

    static QosParameters from(Parameters parameters) {
        var inputs = new TreeMap<String, Long>();
        METADATA_KEYS.forEach((name, key) -> parameters.text(name).ifPresent(value -> {
            if (!value.matches(NUMBER)) {
                throw Parameters.invalid(
                        name, "must be a whole number with no unit, or 0 for none, not " + Fields.quote(value));
            }
            if (inputs.put(key, Long.parseLong(value)) != null) {
                throw Parameters.invalid(name, "is given twice, once with a capital");
            }
        }));
        return new QosParameters(inputs);
    }

    public static QosParameters recordedIn(Map<String, String> metadata) {
        return new QosParameters(METADATA_KEYS.values().stream()
                .distinct()
                .filter(key -> metadata.getOrDefault(key, "").matches(NUMBER))
                .collect(Collectors.toMap(key -> key, key -> Long.parseLong(metadata.getOrDefault(key, "")))));
    }

    public QosParameters plus(QosParameters other) {
        var merged = new TreeMap<>(inputs);
        merged.putAll(other.inputs);
        return new QosParameters(merged);
    }

    /** Refuses a change that would have no effect. CSI demands that what it leaves out stays as it is. */
    public QosParameters with(QosParameters change) {
        QosParameters result = plus(change);
        for (String rate : RATES) {
            if (change.get(perGib(rate)) > 0
                    && (result.get(base(rate)) == 0 || !result.inputs.containsKey(BASE_SIZE))) {
                throw Parameters.invalid(
                        camel(rate) + "PerGiB", "needs " + camel("base_" + rate) + " and baseVolSizeBytes");
            }
        }
        return result;
    }

    /**
     * The image metadata to write, in order: the inputs, then the limits that the engine and librbd obey. Rates with no
     * input are left as they are.
     */
    public SequencedMap<String, String> metadata(long sizeBytes) {
        var metadata = new LinkedHashMap<String, String>();
        inputs.forEach((key, value) -> metadata.put(key, value.toString()));
        RATES.stream()
                .filter(rate -> inputs.containsKey(base(rate)) || inputs.containsKey(max(rate)))
                .forEach(
                        rate -> metadata.put("conf_rbd_qos_" + rate + "_limit", Long.toString(limit(rate, sizeBytes))));
        return metadata;
    }

    private long limit(String rate, long sizeBytes) {
        if (get(base(rate)) == 0) {
            return get(max(rate));
        }
        long steps = Math.max(0, sizeBytes - inputs.getOrDefault(BASE_SIZE, sizeBytes)) >> 30;
        long ceiling = get(max(rate)) == 0 ? MAX_LIMIT : get(max(rate));
        return (long) Math.min(get(base(rate)) + (double) steps * get(perGib(rate)), (double) ceiling);
    }

    private long get(String key) {
        return inputs.getOrDefault(key, 0L);
    }

    private static Map<String, String> metadataKeys() {
        var keys = new TreeMap<>(Map.of("baseVolSizeBytes", BASE_SIZE, "BaseVolSizeBytes", BASE_SIZE));
        for (String rate : RATES) {
            keys.put(camel("base_" + rate), base(rate));
            keys.put(camel("max_" + rate), max(rate));
            keys.put(camel(rate) + "PerGiB", perGib(rate));
            // Some releases of ceph-csi spell them so.
            keys.put(camel("_base_" + rate).replace("Bps", "BytesPerSecond"), base(rate));
            keys.put(camel("_" + rate) + "PerGiB", perGib(rate));
        }
        return keys;
    }

    private static String base(String rate) {
        return "rbd_base_qos_" + rate + "_limit";
    }

    private static String max(String rate) {
        return "rbd_max_qos_" + rate + "_limit";
    }

    private static String perGib(String rate) {
        return "rbd_" + rate + "_per_gib_limit";
    }

    private static String camel(String words) {
        return Pattern.compile("_(.)")
                .matcher(words)
                .replaceAll(found -> found.group(1).toUpperCase(Locale.ROOT));
    }
}
