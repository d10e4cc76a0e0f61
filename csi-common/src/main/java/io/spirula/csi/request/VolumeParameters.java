package io.spirula.csi.request;

import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.records.Feature;
import java.time.Duration;
import java.util.EnumSet;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * The parameters of a StorageClass.
 *
 * @param layout everything of the image's options but its data pool, which only a store can look up
 * @param retention how long a deleted volume can be restored
 * @param kmsId present if volumes are encrypted
 */
public record VolumeParameters(
        Optional<String> clusterId,
        PoolSelection placement,
        String namePrefix,
        ImageOptions layout,
        List<String> mkfsOptions,
        QosParameters qos,
        Duration retention,
        Optional<String> kmsId,
        Optional<String> owner) {

    public static final String USUAL_PREFIX = "csi-vol-";

    private static final String MKFS_OPTIONS = "mkfsOptions";

    private static final String RETENTION = "keepDeletedFor";
    private static final Set<String> OWN_KEYS = Set.of(
            "clusterID",
            "volumeNamePrefix",
            "imageFeatures",
            "imageFormat",
            "objectSize",
            "stripeUnit",
            "stripeCount",
            MKFS_OPTIONS,
            RETENTION);
    private static final Set<String> KEYS = Stream.of(
                    OWN_KEYS, PoolSelection.KEYS, QosParameters.KEYS, AttachParameters.KEYS, EncryptionParameters.KEYS)
            .flatMap(Set::stream)
            .collect(Collectors.toUnmodifiableSet());
    private static final Map<String, String> REFUSED = refusals(Map.of(
            "cephLogDir cephLogStrategy",
            "no rbd-nbd runs, and the driver logs to standard error",
            "journalPool",
            "a volume's own pool holds its name journal",
            "radosNamespace",
            "it belongs to the cluster's entry in config.json",
            "encryptionCipher encryptionKeySize encryptionSectorSize integrityMode",
            "volumes are formatted with aes-xts-plain64, a key of 512 bits and sectors of 512 bytes"));

    /** Clones, the single writer and bounded clone depth rest on these. */
    private static final Set<Feature> ALWAYS = Set.of(Feature.LAYERING, Feature.EXCLUSIVE_LOCK, Feature.DEEP_FLATTEN);

    private static final Map<String, Feature> FEATURES = Stream.concat(
                    ALWAYS.stream(), Stream.of(Feature.OBJECT_MAP, Feature.FAST_DIFF, Feature.JOURNALING))
            .collect(Collectors.toUnmodifiableMap(Feature::label, feature -> feature));

    public static VolumeParameters parse(Map<String, String> values) {
        var parameters = new Parameters(values, KEYS, REFUSED);
        parameters.allowOnly("imageFormat", "2", "format 1 has no clones");

        var _ = AttachParameters.parse(values);
        var claim = parameters.fromSidecar("pvc/name", "pvc/namespace", "pv/name");
        ImageOptions layout = parameters
                .text("imageFeatures")
                .map(list -> ImageOptions.DEFAULT.withFeatures(features(list)))
                .orElse(ImageOptions.DEFAULT);
        return new VolumeParameters(
                parameters.text("clusterID"),
                PoolSelection.from(parameters),
                parameters.namePrefix("volumeNamePrefix", USUAL_PREFIX),
                striped(layout.withMetadata(claim), parameters),
                mkfsOptions(UserText.clean(values)),
                QosParameters.from(parameters),
                parameters.text(RETENTION).map(VolumeParameters::retention).orElse(Duration.ZERO),
                EncryptionParameters.ofClass(values),
                parameters.text(Parameters.SIDECAR_PREFIX + "pvc/namespace"));
    }

    /** Reads the one parameter that the node needs, from a class or from a volume's context. */
    public static List<String> mkfsOptions(Map<String, String> values) {
        String options = values.getOrDefault(MKFS_OPTIONS, "").strip();
        if (options.contains("/") || !(options.isEmpty() || options.startsWith("-"))) {
            throw Parameters.invalid(MKFS_OPTIONS, "must start with an option, and cannot name a file or a device");
        }
        return options.isEmpty() ? List.of() : List.of(options.split("\\s+", -1));
    }

    /** The parameters that a repeated CreateVolume must match, as text. */
    public String fingerprint() {
        return "%s features=%d order=%d stripe=%dx%d dataPool=%s mkfs=%s%s"
                .formatted(
                        namePrefix,
                        Feature.bits(layout.features()),
                        layout.order(),
                        layout.stripeUnit(),
                        layout.stripeCount(),
                        placement
                                .usual()
                                .flatMap(PoolSelection.Choice::dataPool)
                                .orElse(""),
                        String.join(" ", mkfsOptions),
                        kmsId.map(id -> " kms=" + id).orElse(""));
    }

    private static Duration retention(String text) {
        if (!text.matches("0|[0-9]{1,4}[smhd]")) {
            throw Parameters.invalid(
                    RETENTION, "must be 0 or a time such as 90m, 12h or 7d, not " + Fields.quote(text));
        }
        return Intervals.parse(text);
    }

    private static Set<Feature> features(String list) {
        var features = EnumSet.copyOf(ALWAYS);
        for (String item : list.split(",", -1)) {
            String name = item.strip();
            Feature feature = FEATURES.get(name);
            if (feature == null) {
                throw Parameters.invalid(
                        "imageFeatures",
                        "has the unknown feature " + Fields.quote(name) + "; the nearest valid one is '"
                                + Parameters.nearest(name, FEATURES.keySet()) + "'");
            }
            features.add(feature);
        }
        if (features.contains(Feature.FAST_DIFF) && !features.contains(Feature.OBJECT_MAP)) {
            throw Parameters.invalid("imageFeatures", "has fast-diff, which needs object-map");
        }
        return features;
    }

    private static ImageOptions striped(ImageOptions layout, Parameters parameters) {
        long objectSize = parameters.positive("objectSize").orElse(1L << layout.order());
        if (Long.bitCount(objectSize) != 1 || objectSize < 4096 || objectSize > 32 << 20) {
            throw Parameters.invalid("objectSize", "must be a power of two from 4096 to 33554432");
        }
        ImageOptions sized = layout.withOrder(Long.numberOfTrailingZeros(objectSize));
        Optional<Long> unit = parameters.positive("stripeUnit");
        Optional<Long> count = parameters.positive("stripeCount");
        if (unit.isEmpty() && count.isEmpty()) {
            return sized;
        }
        if (unit.isEmpty() || count.isEmpty()) {
            throw Parameters.invalid(
                    unit.isEmpty() ? "stripeUnit" : "stripeCount",
                    "is missing; stripeUnit and stripeCount come as a pair");
        }
        if (unit.get() < 512 || objectSize % unit.get() != 0) {
            throw Parameters.invalid("stripeUnit", "must be at least 512 and divide the object size of " + objectSize);
        }
        return sized.withStriping(unit.get(), count.get());
    }

    private static Map<String, String> refusals(Map<String, String> reasonsByKeys) {
        var reasons = new HashMap<String, String>();
        reasonsByKeys.forEach(
                (keys, reason) -> Stream.of(keys.split(" ", -1)).forEach(key -> reasons.put(key, reason)));
        return Map.copyOf(reasons);
    }
}
