package io.spirula.csi.node.stage;

import io.spirula.csi.fence.Holder;
import io.spirula.csi.journal.Kind;
import io.spirula.csi.request.AttachParameters;
import io.spirula.csi.request.Capability;
import io.spirula.csi.request.Handle;
import io.spirula.csi.request.VolumeParameters;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.UUID;

/**
 * A valid request to stage a volume.
 *
 * @param readOnly whether the volume itself must stay unchanged, as opposed to one publication of it
 * @param context the volume's attributes, which hold the parameters of its class
 */
public record StageSpec(
        String volumeId, Path path, Capability capability, boolean readOnly, Map<String, String> context) {
    Handle handle() {
        return Handle.ofVolume(volumeId, context);
    }

    public UUID uuid() {
        return Handle.uuidOf(volumeId);
    }

    public String subject() {
        return Kind.VOLUME.subject(uuid());
    }

    public List<String> mkfsOptions() {
        return VolumeParameters.mkfsOptions(context);
    }

    public AttachParameters attachParameters() {
        return AttachParameters.ofVolume(context);
    }

    Holder.Use use() {
        if (readOnly) {
            return Holder.Use.READER;
        }
        return capability.sharing() == Capability.Sharing.WRITERS ? Holder.Use.SHARED_WRITER : Holder.Use.WRITER;
    }

    /** A read-only filesystem gets a writable device, whose changes stay on this node. */
    boolean needsScratch() {
        return readOnly && !capability.block();
    }

    public Optional<Path> writableFilesystem() {
        return Optional.of(path).filter(_ -> !readOnly && !capability.block());
    }

    boolean hasReadOnlyDevice() {
        return readOnly && capability.block();
    }

    /** True if what was staged for this request would do for the other. */
    boolean serves(StageSpec other) {
        return path.equals(other.path) && use() == other.use() && capability.block() == other.capability.block();
    }

    @Override
    public String toString() {
        String access = switch (use()) {
            case READER -> "read-only ";
            case WRITER -> "writable ";
            case SHARED_WRITER -> "shared ";
        };
        return access + (capability.block() ? "block" : "filesystem") + " at " + path;
    }
}
