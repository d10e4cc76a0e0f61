package io.spirula.csi.server;

import com.google.protobuf.BoolValue;
import io.grpc.stub.StreamObserver;
import io.spirula.proto.addons.identity.Capability;
import io.spirula.proto.addons.identity.GetCapabilitiesRequest;
import io.spirula.proto.addons.identity.GetCapabilitiesResponse;
import io.spirula.proto.addons.identity.GetIdentityRequest;
import io.spirula.proto.addons.identity.GetIdentityResponse;
import io.spirula.proto.addons.identity.IdentityGrpc;
import io.spirula.proto.addons.identity.ProbeRequest;
import io.spirula.proto.addons.identity.ProbeResponse;

/** Tells csi-addons' sidecar who the driver is, and what it serves. */
public final class AddonsIdentityService extends IdentityGrpc.IdentityImplBase {
    private final String name;
    private final String version;
    private final boolean controller;
    private final boolean node;

    /** The flags say whose services are on the socket. */
    public AddonsIdentityService(String name, String version, boolean controller, boolean node) {
        this.name = name;
        this.controller = controller;
        this.node = node;
        this.version = version;
    }

    @Override
    public void getIdentity(GetIdentityRequest request, StreamObserver<GetIdentityResponse> caller) {
        CallRunner.answer(
                caller,
                GetIdentityResponse.newBuilder()
                        .setName(name)
                        .setVendorVersion(version)
                        .build());
    }

    @Override
    public void getCapabilities(GetCapabilitiesRequest request, StreamObserver<GetCapabilitiesResponse> caller) {
        var response = GetCapabilitiesResponse.newBuilder();
        if (node) {
            response.addCapabilitiesBuilder().getServiceBuilder().setType(Capability.Service.Type.NODE_SERVICE);
            response.addCapabilitiesBuilder().getReclaimSpaceBuilder().setType(Capability.ReclaimSpace.Type.ONLINE);
        }
        if (controller) {
            response.addCapabilitiesBuilder().getServiceBuilder().setType(Capability.Service.Type.CONTROLLER_SERVICE);
            response.addCapabilitiesBuilder()
                    .getVolumeReplicationBuilder()
                    .setType(Capability.VolumeReplication.Type.VOLUME_REPLICATION);
            response.addCapabilitiesBuilder()
                    .getNetworkFenceBuilder()
                    .setType(Capability.NetworkFence.Type.NETWORK_FENCE);
            response.addCapabilitiesBuilder().getReclaimSpaceBuilder().setType(Capability.ReclaimSpace.Type.OFFLINE);
        }
        CallRunner.answer(caller, response.build());
    }

    @Override
    public void probe(ProbeRequest request, StreamObserver<ProbeResponse> caller) {
        CallRunner.answer(
                caller, ProbeResponse.newBuilder().setReady(BoolValue.of(true)).build());
    }
}
