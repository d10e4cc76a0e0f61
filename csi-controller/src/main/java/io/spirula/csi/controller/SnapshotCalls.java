package io.spirula.csi.controller;

import io.spirula.csi.controller.volume.GroupSnapshotter;
import io.spirula.csi.controller.volume.Snapshotter;
import io.spirula.csi.controller.volume.StoredSnapshot;
import io.spirula.csi.journal.Kind;
import io.spirula.csi.placement.HandleResolver;
import io.spirula.csi.request.Fields;
import io.spirula.csi.request.Handle;
import io.spirula.csi.request.SnapshotParameters;
import io.spirula.proto.csi.CreateSnapshotRequest;
import io.spirula.proto.csi.CreateSnapshotResponse;
import io.spirula.proto.csi.DeleteSnapshotRequest;
import io.spirula.proto.csi.DeleteSnapshotResponse;
import io.spirula.proto.csi.GetSnapshotRequest;
import io.spirula.proto.csi.GetSnapshotResponse;
import io.spirula.proto.csi.ListSnapshotsRequest;
import io.spirula.proto.csi.ListSnapshotsResponse;
import io.spirula.proto.csi.Snapshot;
import java.util.Map;
import java.util.Optional;
import java.util.function.Predicate;

/** The calls on single snapshots. */
record SnapshotCalls(LockingResolver resolver, Snapshotter snapshots, GroupSnapshotter groups) {
    /** A snapshot can be restored into any pool of its cluster, so it meets every demand on its topology. */
    CreateSnapshotResponse create(CreateSnapshotRequest request) {
        String name = Fields.name("name", request.getName());
        var parameters = SnapshotParameters.parse(request.getParametersMap());
        Handle source = Handle.of("volume", Fields.required("source_volume_id", request.getSourceVolumeId()));
        try (var _ = resolver.locks().lock("snapshot name " + Fields.quote(name))) {
            parameters.clusterId().ifPresent(id -> resolver.requireIn(id, Kind.VOLUME, source));
            StoredSnapshot snapshot = resolver.clusters()
                    .use(
                            resolver.handles().clusterOf(Kind.VOLUME, source),
                            request.getSecretsMap(),
                            cluster -> snapshots.create(cluster, name, source, parameters));
            return CreateSnapshotResponse.newBuilder()
                    .setSnapshot(CsiMessages.snapshot(snapshot))
                    .build();
        }
    }

    DeleteSnapshotResponse delete(DeleteSnapshotRequest request) {
        resolver.delete(Kind.SNAPSHOT, request.getSnapshotId(), request.getSecretsMap(), groups::deleteAlone);
        return DeleteSnapshotResponse.getDefaultInstance();
    }

    GetSnapshotResponse get(GetSnapshotRequest request) {
        String id = Fields.required("snapshot_id", request.getSnapshotId());
        Snapshot snapshot = find(id, request.getSecretsMap())
                .orElseThrow(() -> HandleResolver.missing(Kind.SNAPSHOT, Handle.of("snapshot", id)));
        return GetSnapshotResponse.newBuilder().setSnapshot(snapshot).build();
    }

    ListSnapshotsResponse list(ListSnapshotsRequest request) {
        String source = request.getSourceVolumeId();
        Predicate<String> isSource = id -> source.isEmpty() || Handle.uuidOf(id).equals(Handle.uuidOf(source));
        var response = ListSnapshotsResponse.newBuilder();
        if (request.getSnapshotId().isEmpty()) {
            var page = new JournalPager(resolver.clusters(), Kind.SNAPSHOT)
                    .page(
                            request.getStartingToken(),
                            request.getMaxEntries(),
                            entry ->
                                    isSource.test(StoredSnapshot.volumeOf(entry).toString())
                                                    && !GroupSnapshotter.isHalfMade(entry)
                                            ? StoredSnapshot.find(entry)
                                            : Optional.empty());
            page.items().forEach(found -> response.addEntriesBuilder().setSnapshot(CsiMessages.snapshot(found)));
            return response.setNextToken(page.nextToken()).build();
        }
        find(request.getSnapshotId(), request.getSecretsMap())
                .filter(found -> isSource.test(found.getSourceVolumeId()))
                .ifPresent(found -> response.addEntriesBuilder().setSnapshot(found));
        return response.build();
    }

    /** It answers with the id that was asked for, even if the snapshot has moved since. */
    private Optional<Snapshot> find(String id, Map<String, String> secrets) {
        return Handle.parse(id)
                .flatMap(handle -> resolver.handles()
                        .use(Kind.SNAPSHOT, handle, secrets, entry -> entry.flatMap(StoredSnapshot::find)))
                .map(found -> CsiMessages.snapshot(found).toBuilder()
                        .setSnapshotId(id)
                        .build());
    }
}
