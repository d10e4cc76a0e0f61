package io.spirula.csi.controller;

import io.micrometer.core.instrument.simple.SimpleMeterRegistry;
import io.spirula.csi.client.CsiClient;
import io.spirula.csi.placement.Clusters;
import io.spirula.csi.server.AddonsIdentityService;
import io.spirula.csi.server.CsiEndpoint;
import io.spirula.proto.addons.replication.ControllerGrpc;
import io.spirula.proto.addons.replication.DemoteVolumeRequest;
import io.spirula.proto.addons.replication.DisableVolumeReplicationRequest;
import io.spirula.proto.addons.replication.EnableVolumeReplicationRequest;
import io.spirula.proto.addons.replication.PromoteVolumeRequest;
import io.spirula.proto.addons.replication.ResyncVolumeRequest;
import io.spirula.proto.csi.Volume;
import io.spirula.rbd.store.ObjectStore;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Map;
import java.util.Optional;
import java.util.function.Supplier;

/** One site's controller, with csi-addons on the same socket. */
final class SiteDriver implements AutoCloseable {
    final Clusters clusters;
    final CsiClient csi;
    private final ControllerService service;
    private final AutoCloseable server;

    /** The directory has its config.json and credentials, if any. */
    SiteDriver(Path directory, Supplier<ObjectStore> ownStore, String pool) throws IOException {
        Files.createDirectories(directory);
        clusters = new Clusters(Optional.of(ownStore), directory.resolve("config.json"), directory);
        service = new ControllerService(clusters, _ -> true, new SimpleMeterRegistry());
        var services = new ArrayList<>(service.addons());
        services.add(new AddonsIdentityService("rbd.spirula.io", "1", true, false));
        services.add(service);
        var endpoint = new CsiEndpoint(directory.resolve("csi.sock"));
        server = endpoint.serve(services);
        csi = CsiClient.connect(endpoint).withClass(Map.of("pool", pool), Map.of());
    }

    static String nameOf(Volume volume) {
        return volume.getVolumeContextOrThrow("imageName");
    }

    ControllerGrpc.ControllerBlockingStub replication() {
        return ControllerGrpc.newBlockingStub(csi.channel());
    }

    void enable(Volume volume, Map<String, String> parameters) {
        var request = EnableVolumeReplicationRequest.newBuilder().putAllParameters(parameters);
        request.getReplicationSourceBuilder().getVolumeBuilder().setVolumeId(volume.getVolumeId());
        replication().enableVolumeReplication(request.build());
    }

    void disable(Volume volume) {
        replication()
                .disableVolumeReplication(DisableVolumeReplicationRequest.newBuilder()
                        .setVolumeId(volume.getVolumeId())
                        .build());
    }

    void promote(Volume volume, boolean force) {
        replication()
                .promoteVolume(PromoteVolumeRequest.newBuilder()
                        .setVolumeId(volume.getVolumeId())
                        .setForce(force)
                        .build());
    }

    void demote(Volume volume) {
        replication()
                .demoteVolume(DemoteVolumeRequest.newBuilder()
                        .setVolumeId(volume.getVolumeId())
                        .build());
    }

    boolean resync(Volume volume, boolean force) {
        return replication()
                .resyncVolume(ResyncVolumeRequest.newBuilder()
                        .setVolumeId(volume.getVolumeId())
                        .setForce(force)
                        .build())
                .getReady();
    }

    @Override
    public void close() throws Exception {
        csi.close();
        server.close();
        service.close();
        clusters.close();
    }
}
