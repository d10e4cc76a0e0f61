package io.spirula.csi.controller;

import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.controller.volume.Capacity;
import io.spirula.csi.controller.volume.StoredVolume;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.journal.Kind;
import io.spirula.csi.placement.Clusters;
import io.spirula.csi.placement.HandleResolver;
import io.spirula.csi.request.Capability;
import io.spirula.csi.request.PoolSelection;
import io.spirula.csi.request.VolumeParameters;
import io.spirula.proto.csi.ControllerGetVolumeHealthRequest;
import io.spirula.proto.csi.ControllerGetVolumeHealthResponse;
import io.spirula.proto.csi.ControllerGetVolumeRequest;
import io.spirula.proto.csi.ControllerGetVolumeResponse;
import io.spirula.proto.csi.ControllerListVolumeHealthRequest;
import io.spirula.proto.csi.ControllerListVolumeHealthResponse;
import io.spirula.proto.csi.GetCapacityRequest;
import io.spirula.proto.csi.GetCapacityResponse;
import io.spirula.proto.csi.ListVolumesRequest;
import io.spirula.proto.csi.ListVolumesResponse;
import io.spirula.proto.csi.VolumeHealth;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Function;

/** The calls that report on volumes and space. They take no locks. */
record ReportCalls(LockingResolver resolver) {
    /** Leaves out a mirror's copies, so that each volume is listed once, with the nodes that really have it. */
    ListVolumesResponse list(ListVolumesRequest request) {
        var page = volumes()
                .page(
                        request.getStartingToken(),
                        request.getMaxEntries(),
                        entry -> StoredVolume.find(entry)
                                .filter(volume -> !volume.isReplica())
                                .map(volume -> {
                                    var item = ListVolumesResponse.Entry.newBuilder()
                                            .setVolume(CsiMessages.volume(volume));
                                    item.getStatusBuilder()
                                            .addAllPublishedNodeIds(
                                                    entry.publications().keySet());
                                    return item.build();
                                }));
        return ListVolumesResponse.newBuilder()
                .addAllEntries(page.items())
                .setNextToken(page.nextToken())
                .build();
    }

    ControllerGetVolumeResponse get(ControllerGetVolumeRequest request) {
        return resolver.looking(request.getVolumeId(), Map.of(), entry -> {
            StoredVolume volume =
                    StoredVolume.find(entry).orElseThrow(() -> HandleResolver.missing(Kind.VOLUME, entry.handle()));
            var response = ControllerGetVolumeResponse.newBuilder()
                    .setVolume(CsiMessages.volume(volume).toBuilder().setVolumeId(request.getVolumeId()));
            response.getStatusBuilder()
                    .addAllPublishedNodeIds(entry.publications().keySet());
            return response.build();
        });
    }

    ControllerGetVolumeHealthResponse health(ControllerGetVolumeHealthRequest request) {
        VolumeHealth health =
                resolver.looking(request.getVolumeId(), request.getSecretsMap(), new VolumeHealthCheck()::of);
        return ControllerGetVolumeHealthResponse.newBuilder()
                .setVolumeHealth(health.toBuilder().setVolumeId(request.getVolumeId()))
                .build();
    }

    ControllerListVolumeHealthResponse listHealth(ControllerListVolumeHealthRequest request) {
        var check = new VolumeHealthCheck();
        var page = volumes()
                .page(
                        request.getStartingToken(),
                        request.getMaxEntries(),
                        entry -> Optional.of(entry)
                                .filter(Entry::isComplete)
                                .map(check::of)
                                .filter(found -> found.getHealthStatusesCount() > 0));
        return ControllerListVolumeHealthResponse.newBuilder()
                .addAllEntries(page.items())
                .setNextToken(page.nextToken())
                .build();
    }

    GetCapacityResponse capacity(GetCapacityRequest request) {
        var parameters = VolumeParameters.parse(request.getParametersMap());
        PoolSelection placement = parameters.placement();
        List<PoolSelection.Choice> choices = placement.suiting(
                request.hasAccessibleTopology()
                        ? List.of(request.getAccessibleTopology().getSegmentsMap())
                        : List.of());
        // Kubernetes' provisioner asks with an access mode of UNKNOWN.
        if (choices.isEmpty() || !request.getVolumeCapabilitiesList().stream().allMatch(Capability::couldBeServed)) {
            return GetCapacityResponse.getDefaultInstance();
        }
        String clusterId = parameters.clusterId().orElse(Clusters.DEFAULT_ID);
        Function<Cluster, GetCapacityResponse> measure =
                cluster -> Capacity.of(cluster, choices.getFirst(), placement.maxOvercommit());
        return resolver.clusters()
                .useUnattended(clusterId, measure)
                .orElseGet(() -> resolver.clusters().use(clusterId, Map.of(), measure));
    }

    private JournalPager volumes() {
        return new JournalPager(resolver.clusters(), Kind.VOLUME);
    }
}
