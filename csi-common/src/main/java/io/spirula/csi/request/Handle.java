package io.spirula.csi.request;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.spirula.csi.call.Fault;
import java.util.HexFormat;
import java.util.Map;
import java.util.Optional;
import java.util.UUID;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * The id of a volume or a snapshot, in ceph-csi's form. The UUID is the identity; the rest says where to look first.
 *
 * <pre>
 * 0001-0009-rook-ceph-0000000000000002-7c1f0a52-3b9e-4d68-a1c4-5e2f8b90d311
 * version, length of the cluster id, cluster id, pool id, UUID
 * </pre>
 */
public record Handle(String clusterId, long poolId, UUID uuid) {
    /** What is left of the 128 bytes that an id may have. */
    public static final int MAX_CLUSTER_ID_BYTES = 64;

    /** The {@code clusterID} of the driver's own store. */
    public static final String DEFAULT_CLUSTER = "default";

    /** Stands for the cluster of a static PV, in the calls that do not bring its attributes. */
    public static final String ANY_CLUSTER = "*";

    private static final long NO_POOL = -1;
    private static final Pattern FORM = Pattern.compile("0001-(\\p{XDigit}{4})-(.{1,64})-(\\p{XDigit}{16})"
            + "-(\\p{XDigit}{8}(?:-\\p{XDigit}{4}){3}-\\p{XDigit}{12})");

    /** Empty if the text is not a handle. No volume or snapshot of this driver has such an id. */
    public static Optional<Handle> parse(String text) {
        Matcher parts = FORM.matcher(text);
        if (!parts.matches()
                || HexFormat.fromHexDigits(parts.group(1)) != parts.group(2).getBytes(UTF_8).length) {
            return Optional.empty();
        }
        return Optional.of(new Handle(
                parts.group(2), HexFormat.fromHexDigitsToLong(parts.group(3)), UUID.fromString(parts.group(4))));
    }

    /** The handle of a volume or snapshot that has to exist. */
    public static Handle of(String kind, String text) {
        return parse(text)
                .orElseThrow(() -> Fault.NOT_FOUND.because(
                        kind + " " + Fields.quote(text) + " does not exist: this driver gives out no such ids"));
    }

    /** An id that is not a handle is taken as the id of a static PV, which is the name of its image. */
    public static Handle ofVolume(String id, Map<String, String> context) {
        return parse(id)
                .orElseGet(() -> new Handle(
                        isStatic(context)
                                ? UserText.clean(context.getOrDefault("clusterID", DEFAULT_CLUSTER))
                                : ANY_CLUSTER,
                        NO_POOL,
                        UUID.nameUUIDFromBytes(id.getBytes(UTF_8))));
    }

    public static UUID uuidOf(String volumeId) {
        return ofVolume(volumeId, Map.of()).uuid();
    }

    /** Reads a PV's attributes. The spellings are those that ceph-csi takes. */
    public static boolean isStatic(Map<String, String> context) {
        return UserText.clean(context.getOrDefault("staticVolume", "")).matches("(?i)true|t|1");
    }

    public boolean isStatic() {
        return poolId == NO_POOL;
    }

    @Override
    public String toString() {
        return "0001-%04x-%s-%016x-%s".formatted(clusterId.getBytes(UTF_8).length, clusterId, poolId, uuid);
    }
}
