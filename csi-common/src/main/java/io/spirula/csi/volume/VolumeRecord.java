package io.spirula.csi.volume;

import static java.util.Objects.requireNonNull;

import io.spirula.csi.request.Handle;
import java.time.Duration;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/**
 * All that describes a volume, apart from its image. {@link VolumeRecords} stores it as JSON, so the names of its
 * fields, and of their fields, are a stored format.
 *
 * @param version of the format; a later one may add fields, and is then read but never rewritten
 * @param handle as the PV has it, wherever the volume is now
 * @param classClusterId the cluster that the volume's class names
 * @param retentionSeconds how long the volume can be restored after its deletion
 * @param maxOvercommit how many times a pool's space its volumes' sizes may add up to
 */
public record VolumeRecord(
        int version,
        String handle,
        String classClusterId,
        ClaimRecord claim,
        AttachRecord attach,
        long retentionSeconds,
        @Nullable Double maxOvercommit) {
    public static final int VERSION = 1;

    public VolumeRecord {
        requireNonNull(handle);
        requireNonNull(classClusterId);
        requireNonNull(claim);
        requireNonNull(attach);
        if (version < 1 || retentionSeconds < 0) {
            throw new IllegalArgumentException("version " + version + " with a retention of " + retentionSeconds);
        }
    }

    public UUID uuid() {
        return Handle.uuidOf(handle);
    }

    public Duration retention() {
        return Duration.ofSeconds(retentionSeconds);
    }

    /** This record, with the handle, claim and attach options of a PV. */
    public VolumeRecord boundAs(String pvHandle, ClaimRecord pvClaim, AttachRecord pvAttach) {
        return new VolumeRecord(version, pvHandle, classClusterId, pvClaim, pvAttach, retentionSeconds, maxOvercommit);
    }

    /** A throw-away clone of the same class. It goes with its claim, and is not kept in the trash. */
    public VolumeRecord forDrill(String claimName, Handle clone) {
        var drillClaim = new ClaimRecord(
                claim.namespace(), claimName, "drill-" + clone.uuid(), claim.storageClass(), "Delete", claim.secrets());
        return new VolumeRecord(VERSION, clone.toString(), classClusterId, drillClaim, attach, 0, maxOvercommit);
    }
}
