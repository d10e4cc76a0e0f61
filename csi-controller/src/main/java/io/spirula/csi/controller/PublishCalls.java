package io.spirula.csi.controller;

import io.spirula.csi.call.Fault;
import io.spirula.csi.fence.Holders;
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
public record PublishCalls(LockingResolver resolver, Predicate<String> isNode) {
    private static final String SHARED_READER = "ro readers";
    private static final String SHARED_WRITER = "rw writers";

    ControllerPublishVolumeResponse publish(ControllerPublishVolumeRequest request) {
        String id = Fields.required("volume_id", request.getVolumeId());
        String node = Fields.name("node_id", request.getNodeId());
        Capability capability = Capability.from(request.getVolumeCapability());
        boolean readOnly = request.getReadonly() || capability.readOnly();
        resolver.handles().admit(id, request.getVolumeContextMap(), request.getSecretsMap());
        return resolver.withVolume(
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
        resolver.ifExists(
                Kind.VOLUME, handle, request.getSecretsMap(), volume -> unpublish(volume, request.getNodeId()));
        return ControllerUnpublishVolumeResponse.getDefaultInstance();
    }

    /**
     * Records that a node may stage the volume. First it fences each node that still has the volume without a
     * publication.
     */
    private static void record(Entry volume, String node, Capability capability, boolean readOnly) {
        if (MirroredVolume.of(volume).isReplica()) {
            throw Fault.NOT_READY.because(volume.subject() + " is not primary on this site; promote it first");
        }
        String sharing = switch (capability.sharing()) {
            case READERS -> SHARED_READER;
            case WRITERS -> SHARED_WRITER;
            case ONE_POD, ONE_NODE, READERS_ON_ONE_NODE -> readOnly ? "ro" : "rw";
        };
        boolean shared = sharing.equals(SHARED_READER) || sharing.equals(SHARED_WRITER);
        String use = sharing + (capability.block() ? " block" : " mount");
        volume.publications().forEach((other, otherUse) -> {
            if (other.equals(node) && !otherUse.equals(use)) {
                throw Fault.CONFLICT.because(volume.subject() + " is published to node " + node + " as '" + otherUse
                        + "', not '" + use + "'");
            }
            if (!other.equals(node) && !(shared && otherUse.startsWith(sharing))) {
                throw Fault.NOT_READY.because(volume.subject() + " is published to node " + other);
            }
        });
        fence(volume, other -> !other.equals(node) && !volume.publications().containsKey(other));
        volume.journal().put(volume, Entry.NODE_PREFIX + node, use);
    }

    /** A node removes its holder record when it unstages the volume, so only a lost node is ever fenced. */
    private static void fence(Entry volume, Predicate<String> nodes) {
        volume.findImage()
                .ifPresent(image ->
                        new Holders(volume.journal().store(), image).evict(holder -> nodes.test(holder.node())));
    }

    /** An empty node id stands for every node. */
    public static void unpublish(Entry volume, String node) {
        fence(volume, other -> node.isEmpty() || other.equals(node));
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
