package io.spirula.csi.server;

import com.google.protobuf.BoolValue;
import io.grpc.stub.StreamObserver;
import io.spirula.csi.call.Fault;
import io.spirula.proto.csi.GetPluginCapabilitiesRequest;
import io.spirula.proto.csi.GetPluginCapabilitiesResponse;
import io.spirula.proto.csi.GetPluginInfoRequest;
import io.spirula.proto.csi.GetPluginInfoResponse;
import io.spirula.proto.csi.IdentityGrpc;
import io.spirula.proto.csi.PluginCapability;
import io.spirula.proto.csi.ProbeRequest;
import io.spirula.proto.csi.ProbeResponse;
import java.util.List;
import java.util.regex.Pattern;

/** Says who the driver is. It never waits for a store: restarting the driver would not bring one back. */
public final class IdentityService extends IdentityGrpc.IdentityImplBase {
    public static final String USUAL_NAME = "rbd.spirula.io";

    private static final Pattern NAME = Pattern.compile("[a-zA-Z0-9]([a-zA-Z0-9.-]{0,61}[a-zA-Z0-9])?");
    private static final List<PluginCapability.Service.Type> SERVICES = List.of(
            PluginCapability.Service.Type.CONTROLLER_SERVICE,
            PluginCapability.Service.Type.VOLUME_ACCESSIBILITY_CONSTRAINTS,
            PluginCapability.Service.Type.SNAPSHOT_ACCESSIBILITY_CONSTRAINTS,
            PluginCapability.Service.Type.GROUP_CONTROLLER_SERVICE,
            PluginCapability.Service.Type.SNAPSHOT_METADATA_SERVICE);

    private final String name;
    private final String version;

    public IdentityService(String name, String version) {
        if (!NAME.matcher(name).matches()) {
            throw Fault.INVALID.because("the driver name '" + name + "' must be a domain name of up to 63 characters");
        }
        this.name = name;
        this.version = version;
    }

    @Override
    public void getPluginInfo(GetPluginInfoRequest request, StreamObserver<GetPluginInfoResponse> caller) {
        CallRunner.answer(
                caller,
                GetPluginInfoResponse.newBuilder()
                        .setName(name)
                        .setVendorVersion(version)
                        .build());
    }

    @Override
    public void getPluginCapabilities(
            GetPluginCapabilitiesRequest request, StreamObserver<GetPluginCapabilitiesResponse> caller) {
        var response = GetPluginCapabilitiesResponse.newBuilder();
        SERVICES.forEach(
                type -> response.addCapabilitiesBuilder().getServiceBuilder().setType(type));
        response.addCapabilitiesBuilder()
                .getVolumeExpansionBuilder()
                .setType(PluginCapability.VolumeExpansion.Type.ONLINE);
        CallRunner.answer(caller, response.build());
    }

    @Override
    public void probe(ProbeRequest request, StreamObserver<ProbeResponse> caller) {
        CallRunner.answer(
                caller, ProbeResponse.newBuilder().setReady(BoolValue.of(true)).build());
    }
}
