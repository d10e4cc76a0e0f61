package io.spirula.csi.controller;

import io.grpc.stub.StreamObserver;
import io.spirula.csi.call.CallContext;
import io.spirula.csi.fence.Holders;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.server.CallRunner;
import io.spirula.csi.volume.Replicas;
import io.spirula.proto.addons.reclaimspace.ControllerReclaimSpaceRequest;
import io.spirula.proto.addons.reclaimspace.ControllerReclaimSpaceResponse;
import io.spirula.proto.addons.reclaimspace.ReclaimSpaceControllerGrpc;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Blocks;
import io.spirula.rbd.image.Extents;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageLocks;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.ObjectStore;

/** csi-addons' ReclaimSpace for a volume that nobody uses: its blocks of zeros go back to the pool. */
final class ReclaimSpaceService extends ReclaimSpaceControllerGrpc.ReclaimSpaceControllerImplBase {
    private final CallRunner calls;
    private final LockingResolver resolver;

    ReclaimSpaceService(CallRunner calls, LockingResolver resolver) {
        this.calls = calls;
        this.resolver = resolver;
    }

    @Override
    public void controllerReclaimSpace(
            ControllerReclaimSpaceRequest request, StreamObserver<ControllerReclaimSpaceResponse> caller) {
        calls.run(
                "ControllerReclaimSpace",
                caller,
                () -> resolver.withVolume(
                        request.getVolumeId(), request.getSecretsMap(), ReclaimSpaceService::reclaim));
    }

    /** csi-addons makes this call for a volume in use too, after the node's, and a refusal would fail its job. */
    private static ControllerReclaimSpaceResponse reclaim(Entry volume) {
        ObjectStore store = volume.journal().store();
        ImageRef ref = volume.image();
        var response = ControllerReclaimSpaceResponse.newBuilder();
        if (!volume.publications().isEmpty()
                || !new Holders(store, ref).all().isEmpty()
                || !new ImageLocks(store, ref).watchers().isEmpty()
                || Replicas.isReplica(store, ref)) {
            return response.build();
        }
        CallContext.step("freeing the zeros of " + ref);
        response.getPreUsageBuilder().setUsageBytes(usedBytes(store, ref));
        try (var image = Image.open(store, ref, Access.SHARED)) {
            image.sparsify(Blocks.MIN_BYTES);
        }
        response.getPostUsageBuilder().setUsageBytes(usedBytes(store, ref));
        return response.build();
    }

    private static long usedBytes(ObjectStore store, ImageRef ref) {
        return Extents.of(store, ref, ObjectStore.HEAD).withoutParents().stream()
                .filter(Extents.Extent::exists)
                .mapToLong(Extents.Extent::length)
                .sum();
    }
}
