package io.spirula.csi.controller;

import io.grpc.stub.StreamObserver;
import io.spirula.csi.call.Fault;
import io.spirula.csi.placement.Clusters;
import io.spirula.csi.request.FenceParameters;
import io.spirula.csi.server.CallRunner;
import io.spirula.proto.addons.fence.CIDR;
import io.spirula.proto.addons.fence.FenceClusterNetworkRequest;
import io.spirula.proto.addons.fence.FenceClusterNetworkResponse;
import io.spirula.proto.addons.fence.FenceControllerGrpc;
import io.spirula.proto.addons.fence.ListClusterFenceRequest;
import io.spirula.proto.addons.fence.ListClusterFenceResponse;
import io.spirula.proto.addons.fence.UnfenceClusterNetworkRequest;
import io.spirula.proto.addons.fence.UnfenceClusterNetworkResponse;
import io.spirula.rbd.rados.NetworkBlocklist;
import io.spirula.rbd.rados.RadosStore;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** csi-addons' NetworkFence, by Ceph's blocklist. */
final class NetworkFenceService extends FenceControllerGrpc.FenceControllerImplBase {
    private static final Logger LOG = LoggerFactory.getLogger(NetworkFenceService.class);

    /** Ceph has no entry that lasts for ever. */
    private static final Duration EXPIRY = Duration.ofDays(5 * 365);

    private final CallRunner calls;
    private final Clusters clusters;

    NetworkFenceService(CallRunner calls, Clusters clusters) {
        this.calls = calls;
        this.clusters = clusters;
    }

    @Override
    public void fenceClusterNetwork(
            FenceClusterNetworkRequest request, StreamObserver<FenceClusterNetworkResponse> caller) {
        calls.run("FenceClusterNetwork", caller, () -> {
            List<String> ranges = ranges(request.getCidrsList());
            return onBlocklist(request.getParametersMap(), request.getSecretsMap(), blocklist -> {
                LOG.warn("fencing {} from {}", ranges, blocklist.store().description());
                ranges.forEach(range -> blocklist.add(range, EXPIRY));
                return FenceClusterNetworkResponse.getDefaultInstance();
            });
        });
    }

    @Override
    public void unfenceClusterNetwork(
            UnfenceClusterNetworkRequest request, StreamObserver<UnfenceClusterNetworkResponse> caller) {
        calls.run("UnfenceClusterNetwork", caller, () -> {
            List<String> ranges = ranges(request.getCidrsList());
            return onBlocklist(request.getParametersMap(), request.getSecretsMap(), blocklist -> {
                LOG.info(
                        "lifting the fence of {} from {}",
                        ranges,
                        blocklist.store().description());
                ranges.forEach(blocklist::remove);
                return UnfenceClusterNetworkResponse.getDefaultInstance();
            });
        });
    }

    @Override
    public void listClusterFence(ListClusterFenceRequest request, StreamObserver<ListClusterFenceResponse> caller) {
        calls.run("ListClusterFence", caller, () -> {
            var response = ListClusterFenceResponse.newBuilder();
            onBlocklist(request.getParametersMap(), request.getSecretsMap(), NetworkBlocklist::all)
                    .forEach(range -> response.addCidrsBuilder().setCidr(range));
            return response.build();
        });
    }

    private static List<String> ranges(List<CIDR> cidrs) {
        return FenceParameters.ranges(cidrs.stream().map(CIDR::getCidr).toList());
    }

    private <T> T onBlocklist(
            Map<String, String> parameters, Map<String, String> secrets, Function<NetworkBlocklist, T> work) {
        return clusters.use(FenceParameters.clusterId(parameters), secrets, cluster -> {
            if (!(cluster.store() instanceof RadosStore ceph)) {
                throw Fault.INVALID.because("clusterID must name a Ceph: the embedded store knows its clients by"
                        + " session and not by address, and fences a node when a volume is detached from it");
            }
            // Use a session of its own. A range may cover this process, and its other calls would then close the shared
            // one.
            try (RadosStore session = ceph.newSession()) {
                return work.apply(new NetworkBlocklist(session));
            }
        });
    }
}
