package io.spirula.csi.node.service;

import io.grpc.stub.StreamObserver;
import io.spirula.csi.call.Fault;
import io.spirula.csi.call.VolumeLocks;
import io.spirula.csi.journal.Kind;
import io.spirula.csi.node.stage.Stager;
import io.spirula.csi.request.Fields;
import io.spirula.csi.request.Handle;
import io.spirula.csi.server.CallRunner;
import io.spirula.proto.addons.reclaimspace.NodeReclaimSpaceRequest;
import io.spirula.proto.addons.reclaimspace.NodeReclaimSpaceResponse;
import io.spirula.proto.addons.reclaimspace.ReclaimSpaceNodeGrpc;
import java.util.UUID;

/** csi-addons' ReclaimSpace for a volume in use: what its filesystem has freed goes back to the pool. */
final class NodeReclaimSpaceService extends ReclaimSpaceNodeGrpc.ReclaimSpaceNodeImplBase {
    private final CallRunner calls;
    private final VolumeLocks locks;
    private final Stager stager;

    NodeReclaimSpaceService(CallRunner calls, VolumeLocks locks, Stager stager) {
        this.calls = calls;
        this.locks = locks;
        this.stager = stager;
    }

    @Override
    public void nodeReclaimSpace(NodeReclaimSpaceRequest request, StreamObserver<NodeReclaimSpaceResponse> caller) {
        calls.run("NodeReclaimSpace", caller, () -> {
            UUID uuid = Handle.uuidOf(Fields.required("volume_id", request.getVolumeId()));
            String subject = Kind.VOLUME.subject(uuid);
            try (var _ = locks.lock(subject)) {
                stager.serving(uuid)
                        .orElseThrow(
                                () -> Fault.NOT_FOUND.because(subject + " is not staged on this node, or has failed"))
                        .spec()
                        .writableFilesystem()
                        .ifPresent(path -> stager.trim(uuid, path));
            }
            return NodeReclaimSpaceResponse.getDefaultInstance();
        });
    }
}
