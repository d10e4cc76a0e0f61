package io.spirula.csi.request;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.spirula.csi.call.Fault;
import io.spirula.proto.csi.VolumeCapability;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import java.util.regex.Pattern;

/**
 * How a volume is to be used.
 *
 * @param fsType {@code ext4}, {@code xfs}, or empty for whichever the volume holds; empty for raw block
 */
public record Capability(Sharing sharing, boolean block, String fsType, List<String> mountFlags) {
    /** The access modes that the driver serves. */
    public enum Sharing {
        ONE_POD,
        ONE_NODE,
        READERS_ON_ONE_NODE,
        READERS,
        /** Raw block on many nodes, whose users coordinate their writes themselves. */
        WRITERS
    }

    /** In a publish context: "true" if the controller published the volume read-only. */
    public static final String READ_ONLY_KEY = "readOnly";

    private static final Set<String> FS_TYPES = Set.of("", "ext4", "xfs");
    private static final long LEAST_XFS_BYTES = 300L << 20;
    /** The specification's limit, and all that mount(2) takes. */
    private static final int MAX_FLAG_BYTES = 4096;

    /** These make mount(8) do something other than mount the volume. */
    private static final Pattern FORBIDDEN_FLAG =
            Pattern.compile("(?i)r?bind|move|remount|(loop|offset|sizelimit|helper|uhelper|verity\\.|x-mount\\.).*");

    public Capability {
        if (!FS_TYPES.contains(fsType)) {
            throw Fault.INVALID.because(
                    "the filesystem " + Fields.quote(fsType) + " is not supported; use ext4 or xfs");
        }
        if (sharing == Sharing.WRITERS && !block) {
            throw Fault.INVALID.because("ReadWriteMany (MULTI_NODE_MULTI_WRITER) needs volumeMode Block: "
                    + "two nodes that mount one ext4 or xfs would destroy it");
        }
        mountFlags = List.copyOf(mountFlags);
        if (String.join("", mountFlags).getBytes(UTF_8).length > MAX_FLAG_BYTES) {
            throw Fault.INVALID.because("the mount options can have at most " + MAX_FLAG_BYTES + " bytes in all");
        }
        for (String flag : String.join(",", mountFlags).split(",", -1)) {
            if (FORBIDDEN_FLAG.matcher(flag).matches() || flag.indexOf('\0') >= 0) {
                throw Fault.INVALID.because(
                        "the mount option " + Fields.quote(flag.split("=", 2)[0]) + " is not allowed");
            }
        }
    }

    public static Capability from(VolumeCapability wanted) {
        requireComplete(List.of(wanted));
        var mode = wanted.getAccessMode().getMode();
        Sharing sharing = switch (mode) {
            case SINGLE_NODE_SINGLE_WRITER -> Sharing.ONE_POD;
            case SINGLE_NODE_WRITER, SINGLE_NODE_MULTI_WRITER -> Sharing.ONE_NODE;
            case SINGLE_NODE_READER_ONLY -> Sharing.READERS_ON_ONE_NODE;
            case MULTI_NODE_READER_ONLY -> Sharing.READERS;
            case MULTI_NODE_MULTI_WRITER -> Sharing.WRITERS;
            case MULTI_NODE_SINGLE_WRITER, UNKNOWN, UNRECOGNIZED ->
                throw Fault.INVALID.because("the access mode " + mode
                        + " is not supported; use ReadWriteOnce, ReadWriteOncePod, ReadOnlyMany or ReadWriteMany");
        };
        return new Capability(
                sharing,
                wanted.hasBlock(),
                wanted.getMount().getFsType(),
                wanted.getMount().getMountFlagsList());
    }

    public static List<Capability> from(List<VolumeCapability> wanted) {
        requireComplete(wanted);
        return wanted.stream().map(Capability::from).toList();
    }

    public static void requireComplete(List<VolumeCapability> wanted) {
        if (wanted.isEmpty()
                || !wanted.stream().allMatch(one -> one.hasAccessMode() && (one.hasBlock() || one.hasMount()))) {
            throw Fault.INVALID.because("a volume capability is required, with an access mode and an access type");
        }
    }

    /** False only if CreateVolume would surely refuse the capability. Missing fields are allowed. */
    public static boolean couldBeServed(VolumeCapability wanted) {
        var mode = wanted.getAccessMode().getMode();
        return FS_TYPES.contains(wanted.getMount().getFsType())
                && mode != VolumeCapability.AccessMode.Mode.MULTI_NODE_SINGLE_WRITER
                && (mode != VolumeCapability.AccessMode.Mode.MULTI_NODE_MULTI_WRITER || !wanted.hasMount());
    }

    public boolean readOnly() {
        return sharing == Sharing.READERS || sharing == Sharing.READERS_ON_ONE_NODE;
    }

    /** The smallest volume that this filesystem fits. */
    public long leastBytes() {
        return fsType.equals("xfs") ? LEAST_XFS_BYTES : 0;
    }

    /** Leaves out the mount flags, which may hold secrets. */
    @Override
    public String toString() {
        return (block ? "block" : "mount") + "/" + sharing.name().toLowerCase(Locale.ROOT);
    }
}
