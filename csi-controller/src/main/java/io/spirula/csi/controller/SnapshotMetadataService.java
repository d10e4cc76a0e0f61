package io.spirula.csi.controller;

import io.grpc.stub.StreamObserver;
import io.spirula.csi.call.Fault;
import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.controller.volume.StoredSnapshot;
import io.spirula.csi.crypt.Encryption;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.journal.Kind;
import io.spirula.csi.placement.HandleResolver;
import io.spirula.csi.request.Fields;
import io.spirula.csi.request.Handle;
import io.spirula.csi.server.CallRunner;
import io.spirula.proto.csi.BlockMetadata;
import io.spirula.proto.csi.BlockMetadataType;
import io.spirula.proto.csi.GetMetadataAllocatedRequest;
import io.spirula.proto.csi.GetMetadataAllocatedResponse;
import io.spirula.proto.csi.GetMetadataDeltaRequest;
import io.spirula.proto.csi.GetMetadataDeltaResponse;
import io.spirula.proto.csi.SnapshotMetadataGrpc;
import io.spirula.rbd.image.Extents;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageMetadata;
import io.spirula.rbd.records.ParentLink;
import io.spirula.rbd.records.SnapshotRef;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import java.util.function.Function;

/** Changed-block tracking. A range that was discarded counts as changed. */
final class SnapshotMetadataService extends SnapshotMetadataGrpc.SnapshotMetadataImplBase {
    private static final int MAX_RANGES_IN_A_REPLY = 4096;

    private final CallRunner calls;
    private final HandleResolver handles;

    /** The extents to report. The volume's data begins at {@code origin} in the image, after any LUKS header. */
    private record Scan(Extents extents, long origin, long capacityBytes) {}

    SnapshotMetadataService(CallRunner calls, HandleResolver handles) {
        this.calls = calls;
        this.handles = handles;
    }

    @Override
    public void getMetadataAllocated(
            GetMetadataAllocatedRequest request, StreamObserver<GetMetadataAllocatedResponse> caller) {
        calls.stream("GetMetadataAllocated", caller, replies -> {
            Handle handle = handle("snapshot_id", request.getSnapshotId());
            Scan scan = within(handle, request.getSecretsMap(), cluster -> {
                StoredSnapshot snapshot = find(cluster, handle);
                return scan(
                        snapshot,
                        Extents.of(
                                cluster.store(),
                                snapshot.image(),
                                snapshot.snapshot().id()));
            });
            send(
                    scan,
                    request.getStartingOffset(),
                    request.getMaxResults(),
                    ranges -> replies.accept(GetMetadataAllocatedResponse.newBuilder()
                            .setBlockMetadataType(BlockMetadataType.VARIABLE_LENGTH)
                            .setVolumeCapacityBytes(scan.capacityBytes())
                            .addAllBlockMetadata(ranges)
                            .build()));
        });
    }

    @Override
    public void getMetadataDelta(GetMetadataDeltaRequest request, StreamObserver<GetMetadataDeltaResponse> caller) {
        calls.stream("GetMetadataDelta", caller, replies -> {
            Fields.required("target_snapshot_id", request.getTargetSnapshotId());
            Handle base = handle("base_snapshot_id", request.getBaseSnapshotId());
            Handle target = handle("target_snapshot_id", request.getTargetSnapshotId());
            Scan scan = within(
                    target, request.getSecretsMap(), cluster -> delta(find(cluster, base), find(cluster, target)));
            send(
                    scan,
                    request.getStartingOffset(),
                    request.getMaxResults(),
                    ranges -> replies.accept(GetMetadataDeltaResponse.newBuilder()
                            .setBlockMetadataType(BlockMetadataType.VARIABLE_LENGTH)
                            .setVolumeCapacityBytes(scan.capacityBytes())
                            .addAllBlockMetadata(ranges)
                            .build()));
        });
    }

    /** Prepares a scan in the snapshot's cluster. It sends no replies, since it is repeated if the session is lost. */
    private Scan within(Handle snapshot, Map<String, String> secrets, Function<Cluster, Scan> work) {
        return handles.clusters().use(handles.clusterOf(Kind.SNAPSHOT, snapshot), secrets, work);
    }

    private static Scan delta(StoredSnapshot base, StoredSnapshot target) {
        if (!StoredSnapshot.volumeOf(base.entry())
                .uuid()
                .equals(StoredSnapshot.volumeOf(target.entry()).uuid())) {
            throw Fault.INVALID.because("the two snapshots are of different volumes");
        }
        SnapshotRef from = inVolume(base);
        SnapshotRef to = inVolume(target);
        if (!from.image().equals(to.image())) {
            throw Fault.NOT_READY.because(
                    "one of the snapshots was made by ceph-csi and has been flattened, which loses track of the changes; make a full backup");
        }
        if (from.snapshotId() > to.snapshotId()) {
            throw Fault.INVALID.because("the base snapshot is newer than the target");
        }
        return scan(
                target,
                Extents.of(target.entry().journal().store(), to.image(), to.snapshotId())
                        .since(from.snapshotId()));
    }

    /** ceph-csi's snapshot is an unchanged clone of a hidden snapshot of the volume. */
    private static SnapshotRef inVolume(StoredSnapshot snapshot) {
        if (!snapshot.entry().isImageOfItsOwn()) {
            return snapshot.ref();
        }
        return Image.describe(snapshot.entry().journal().store(), snapshot.image())
                .parentOf(snapshot.snapshot())
                .map(ParentLink::snapshot)
                .orElse(snapshot.ref());
    }

    private static Scan scan(StoredSnapshot snapshot, Extents extents) {
        var metadata = new ImageMetadata(extents.store(), snapshot.image()).all();
        long origin = Encryption.of(metadata, snapshot.entry().get(Entry.KMS_ID))
                .map(Encryption::headerBytes)
                .orElse(0L);
        return new Scan(extents, origin, Math.max(0, snapshot.snapshot().size() - origin));
    }

    /** Joins ranges that touch. The last reply may be empty, so that the caller always learns the capacity. */
    private static void send(Scan scan, long offset, int maxResults, Consumer<List<BlockMetadata>> reply) {
        if (maxResults < 0) {
            throw Fault.INVALID.because("max_results cannot be negative");
        }
        if (offset < 0 || offset > scan.capacityBytes()) {
            throw Fault.BAD_SIZE.because(
                    "starting_offset " + offset + " is outside the snapshot's " + scan.capacityBytes() + " bytes");
        }
        int limit = maxResults == 0 ? MAX_RANGES_IN_A_REPLY : Math.min(maxResults, MAX_RANGES_IN_A_REPLY);
        var ranges = new ArrayList<BlockMetadata>();
        scan.extents().within(scan.origin() + offset, scan.capacityBytes() - offset).stream()
                .forEachOrdered(extent -> {
                    long start = extent.offset() - scan.origin();
                    if (!ranges.isEmpty()
                            && ranges.getLast().getByteOffset()
                                            + ranges.getLast().getSizeBytes()
                                    == start) {
                        start = ranges.removeLast().getByteOffset();
                    } else if (ranges.size() == limit) {
                        reply.accept(ranges);
                        ranges.clear();
                    }
                    ranges.add(BlockMetadata.newBuilder()
                            .setByteOffset(start)
                            .setSizeBytes(extent.end() - scan.origin() - start)
                            .build());
                });
        reply.accept(ranges);
    }

    private static StoredSnapshot find(Cluster cluster, Handle handle) {
        return HandleResolver.findOrAdopt(cluster, Kind.SNAPSHOT, handle)
                .flatMap(StoredSnapshot::find)
                .orElseThrow(() -> HandleResolver.missing(Kind.SNAPSHOT, handle));
    }

    private static Handle handle(String field, String id) {
        return Handle.of("snapshot", Fields.required(field, id));
    }
}
