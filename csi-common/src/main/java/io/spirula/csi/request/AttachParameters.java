package io.spirula.csi.request;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.Predicate;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The parameters that say how a volume gets its device.
 *
 * @param order the paths to try
 * @param forceUnmap whether a krbd device is taken from those who still have it open
 */
public record AttachParameters(List<Mounter> order, List<String> krbdOptions, boolean forceUnmap) {
    public static final String MOUNTER = "mounter";
    public static final String TRY_OTHERS = "tryOtherMounters";
    public static final String MAP_OPTIONS = "mapOptions";
    public static final String UNMAP_OPTIONS = "unmapOptions";

    static final Set<String> KEYS = Set.of(MOUNTER, TRY_OTHERS, MAP_OPTIONS, UNMAP_OPTIONS);

    private static final Pattern FOR_KRBD = Pattern.compile(String.join(
            "|",
            "ms_mode=(legacy|crc|secure|prefer-crc|prefer-secure)",
            "(queue_depth|alloc_size|lock_timeout|mount_timeout|osd_request_timeout|osdkeepalive|osd_idle_ttl)=\\d{1,9}",
            "read_from_replica=(no|balance|localize)",
            "compression_hint=(none|compressible|incompressible)",
            "crush_location=[\\w.:|-]{1,512}",
            "(no)?(crc|tcp_nodelay|cephx_require_signatures|cephx_sign_messages)",
            "lock_on_read|notrim|rxbounce|abort_on_full"));

    /** Map options that ask for what the driver does anyway. */
    private static final Set<String> USUAL =
            Set.of("krbd:noshare", "krbd:noudev", "krbd:rw", "nbd:try-netlink", "nbd:io-timeout=0");

    /** Map options that can be ignored: without them a volume is as safe, and has the same data. */
    private static final Pattern DISPENSABLE = Pattern.compile(
            "krbd:(exclusive|share|udev)|nbd:(force|(timeout|io-timeout|reattach-timeout|nbds_max|max_part)=\\d{1,9})");

    private static final Pattern PREFIX = Pattern.compile("(?i)^\\s*(krbd|nbd)\\s*:");
    private static final Logger LOG = LoggerFactory.getLogger(AttachParameters.class);

    /** Takes a class's parameters, and looks only at its own keys. */
    public static AttachParameters parse(Map<String, String> values) {
        return parse(values, _ -> false);
    }

    /**
     * Nobody can edit the attributes of a PV that ceph-csi made, so options that can be ignored are ignored. Refusing
     * them would make the PV unusable.
     */
    public static AttachParameters ofVolume(Map<String, String> context) {
        return parse(context, DISPENSABLE.asMatchPredicate());
    }

    private static AttachParameters parse(Map<String, String> values, Predicate<String> dispensable) {
        var own = new HashMap<>(UserText.clean(values));
        own.keySet().retainAll(KEYS);
        var parameters = new Parameters(own, KEYS, Map.of());
        List<String> krbdOptions = options(parameters, MAP_OPTIONS, FOR_KRBD.asMatchPredicate(), dispensable);
        boolean force = !options(parameters, UNMAP_OPTIONS, "force"::equals, dispensable)
                .isEmpty();
        // ceph-csi's classes leave krbd unnamed. An option such as ms_mode=secure must not be lost to another path.
        Optional<Mounter> named = parameters
                .text(MOUNTER)
                .map(AttachParameters::mounter)
                .or(() -> krbdOptions.isEmpty() && !force ? Optional.empty() : Optional.of(Mounter.KRBD));
        String tryOthers = parameters.text(TRY_OTHERS).orElse("false");
        if (!tryOthers.matches("(?i)true|t|1|false|f|0")) {
            throw Parameters.invalid(TRY_OTHERS, "must be true or false, not " + Fields.quote(tryOthers));
        }
        Stream<Mounter> others =
                named.isEmpty() || tryOthers.matches("(?i)true|t|1") ? Stream.of(Mounter.values()) : Stream.empty();
        return new AttachParameters(
                Stream.concat(named.stream(), others).distinct().toList(), krbdOptions, force);
    }

    private static Mounter mounter(String name) {
        return Mounter.named(name)
                .orElseThrow(() -> Parameters.invalid(
                        MOUNTER, "must be krbd (or rbd), nbd (or rbd-nbd) or fuse, not " + Fields.quote(name)));
    }

    /** Reads ceph-csi's {@code krbd:a,b;nbd:c}, where a list with no prefix is krbd's. Gives krbd's options. */
    private static List<String> options(
            Parameters parameters, String key, Predicate<String> krbdTakes, Predicate<String> dispensable) {
        var options = new ArrayList<String>();
        for (String group : parameters.text(key).orElse("").split(";", -1)) {
            Matcher prefix = PREFIX.matcher(group);
            String mounter = prefix.find() ? prefix.group(1).toLowerCase(Locale.ROOT) : "krbd";
            for (String item : prefix.replaceFirst("").split(",", -1)) {
                String option = item.strip();
                if (mounter.equals("krbd") && krbdTakes.test(option)) {
                    options.add(option);
                } else if (!option.isEmpty() && !USUAL.contains(mounter + ":" + option)) {
                    if (dispensable.test(mounter + ":" + option)) {
                        LOG.warn("the {} option '{}' in a volume's {} is left out", mounter, option, key);
                        continue;
                    }
                    // Only its name, since the value may be a secret.
                    String name = option.split("=", 2)[0];
                    throw Parameters.invalid(
                            key, "has the " + mounter + " option " + Fields.quote(name) + ", " + reason(mounter, name));
                }
            }
        }
        return options;
    }

    private static String reason(String mounter, String option) {
        return switch (mounter.equals("nbd") ? mounter : option) {
            case "nbd" -> "but no rbd-nbd runs: the driver serves NBD itself, and holds I/O rather than time it out";
            case "exclusive" -> "with which nobody could snapshot or grow the image while it is mapped";
            case "share" -> "with which fencing one volume would cut off the node's others";
            case "ro", "read_only" -> "but the way in which the volume is used decides that";
            case "name", "key", "secret", "fsid", "ip", "_pool_ns" -> "but the cluster and its Secret decide that";
            case "udev" -> "but the driver does not wait for udev";
            default -> "which is unknown, or has a bad value";
        };
    }
}
