package io.spirula.csi.controller;

import io.spirula.csi.call.Fault;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.journal.Kind;
import io.spirula.csi.mirror.MirroredVolume;
import io.spirula.csi.request.Capability;
import io.spirula.csi.request.Fields;
import io.spirula.csi.request.Handle;
import io.spirula.proto.csi.ControllerPublishVolumeRequest;
import io.spirula.proto.csi.ControllerPublishVolumeResponse;
import io.spirula.proto.csi.ControllerUnpublishVolumeRequest;
import io.spirula.proto.csi.ControllerUnpublishVolumeResponse;
import java.util.Map;
import java.util.Set;
import java.util.function.Predicate;

/** ControllerPublishVolume and its reverse. Volumes are published only to the node ids that {@code isNode} accepts. */
public record Publishing(Subjects subjects, Predicate<String> isNode) {
    private static final String SHARED_READER = "ro readers";

    ControllerPublishVolumeResponse publish(ControllerPublishVolumeRequest request) {
        String id = Fields.required("volume_id", request.getVolumeId());
        String node = Fields.name("node_id", request.getNodeId());
        Capability capability = Capability.from(request.getVolumeCapability());
        boolean readOnly = request.getReadonly() || capability.readOnly();
        subjects.locator().admit(id, request.getVolumeContextMap(), request.getSecretsMap());
        return subjects.withVolume(
                Handle.ofVolume(id, request.getVolumeContextMap()), request.getSecretsMap(), volume -> {
                    if (!isNode.test(node)) {
                        throw Fault.NOT_FOUND.because("node " + Fields.quote(node) + " does not exist");
                    }
                    record(volume, node, capability, readOnly);
                    return ControllerPublishVolumeResponse.newBuilder()
                            .putPublishContext(Capability.READ_ONLY_KEY, Boolean.toString(readOnly))
                            .build();
                });
    }

    public ControllerUnpublishVolumeResponse unpublish(ControllerUnpublishVolumeRequest request) {
        Handle handle = Handle.ofVolume(Fields.required("volume_id", request.getVolumeId()), Map.of());
        subjects.ifExists(
                Kind.VOLUME, handle, request.getSecretsMap(), volume -> unpublish(volume, request.getNodeId()));
        return ControllerUnpublishVolumeResponse.getDefaultInstance();
    }

    /** Records that a node may stage the volume. The image's lock, not this record, is what keeps a second writer out. */
    private static void record(Entry volume, String node, Capability capability, boolean readOnly) {
        if (MirroredVolume.of(volume).isReplica()) {
            throw Fault.NOT_READY.because(volume.subject() + " is not primary on this site; promote it first");
        }
        String sharing = capability.sharing() == Capability.Sharing.READERS ? SHARED_READER : readOnly ? "ro" : "rw";
        String use = sharing + (capability.block() ? " block" : " mount");
        volume.publications().forEach((other, otherUse) -> {
            if (other.equals(node) && !otherUse.equals(use)) {
                throw Fault.CONFLICT.because(volume.subject() + " is published to node " + node + " as '" + otherUse
                        + "', not '" + use + "'");
            }
            if (!other.equals(node) && !(use.startsWith(SHARED_READER) && otherUse.startsWith(SHARED_READER))) {
                throw Fault.NOT_READY.because(volume.subject() + " is published to node " + other);
            }
        });
        volume.journal().put(volume, Entry.NODE_PREFIX + node, use);
    }

    /** An empty node id stands for every node. */
    public static void unpublish(Entry volume, String node) {
        Set<String> nodes = node.isEmpty() ? volume.publications().keySet() : Set.of(node);
        if (!nodes.isEmpty()) {
            volume.journal()
                    .remove(
                            volume,
                            nodes.stream().map(id -> Entry.NODE_PREFIX + id).toList());
        }
        if (volume.get(Entry.STATIC_ID).isPresent()
                && nodes.containsAll(volume.publications().keySet())) {
            volume.journal().release(volume);
        }
    }
}
