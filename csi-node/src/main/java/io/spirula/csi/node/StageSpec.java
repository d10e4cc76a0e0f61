package io.spirula.csi.node;

import io.spirula.csi.journal.Kind;
import io.spirula.csi.request.Capability;
import io.spirula.csi.request.Handle;
import java.nio.file.Path;
import java.util.List;
import java.util.UUID;

/**
 * A valid request to stage a volume.
 *
 * @param readOnly whether the volume itself must stay unchanged, as opposed to one publication of it
 */
record StageSpec(Handle handle, Path path, Capability capability, boolean readOnly, List<String> mkfsOptions) {
    UUID uuid() {
        return handle.uuid();
    }

    String subject() {
        return Kind.VOLUME.subject(uuid());
    }

    /** True if what was staged for this request would do for the other. */
    boolean serves(StageSpec other) {
        return path.equals(other.path) && readOnly == other.readOnly && capability.block() == other.capability.block();
    }

    @Override
    public String toString() {
        return (readOnly ? "read-only " : "writable ") + (capability.block() ? "block" : "filesystem") + " at " + path;
    }
}
