package io.spirula.e2e.csi;

import io.grpc.BindableService;
import io.micrometer.core.instrument.simple.SimpleMeterRegistry;
import io.spirula.csi.client.CsiClient;
import io.spirula.csi.controller.ControllerService;
import io.spirula.csi.node.host.Programs;
import io.spirula.csi.node.service.NodeService;
import io.spirula.csi.node.service.NodeSettings;
import io.spirula.csi.placement.Clusters;
import io.spirula.csi.server.CsiEndpoint;
import io.spirula.proto.csi.ControllerModifyVolumeRequest;
import io.spirula.proto.csi.NodeExpandVolumeRequest;
import io.spirula.proto.csi.NodeGetVolumeStatsRequest;
import io.spirula.proto.csi.Volume;
import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.testing.FaultyStore;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;

/** Both services in this process, with a store that can fail and programs that can be intercepted. */
abstract class DriverRig extends InDirectory {
    ObjectStore store;
    FaultyStore faulty;
    CsiClient client;

    volatile Programs programs = Host.PROGRAMS;
    final List<List<String>> commands = new CopyOnWriteArrayList<>();
    private final Deque<AutoCloseable> resources = new ArrayDeque<>();

    @BeforeEach
    void startDriver() {
        store = keep(Stores.open(directory.resolve("store").toString()));
        faulty = keep(new FaultyStore(store.newSession()));
        client = startNode("one");
    }

    @AfterEach
    void stopDriver() throws Exception {
        faulty.heal();
        Host.cleanUp(directory);
        while (!resources.isEmpty()) {
            resources.pop().close();
        }
    }

    CsiClient startNode(String id) {
        var meters = new SimpleMeterRegistry();
        var clusters = keep(new Clusters(Optional.of(faulty::newSession), directory.resolve("config.json"), directory));
        Programs watched = (limit, command) -> {
            commands.add(command);
            return programs.run(limit, command);
        };
        var endpoint = new CsiEndpoint(directory.resolve(id + ".sock"));
        var controller = keep(new ControllerService(clusters, _ -> true, meters));
        var node = keep(new NodeService(
                new NodeSettings(id, directory.resolve(id), Optional.of(directory)), clusters, watched, meters));

        keep(endpoint.serve(
                Stream.of(controller.services(), controller.addons(), List.<BindableService>of(node), node.addons())
                        .flatMap(List::stream)
                        .toList()));
        return keep(CsiClient.connect(endpoint));
    }

    /** Runs one program differently, and all others as they are. */
    void intercept(String program, Programs replacement) {
        programs = (limit, command) ->
                (command.getFirst().equals(program) ? replacement : Host.PROGRAMS).run(limit, command);
    }

    ImageRef imageOf(Volume volume) {
        var images = new Images(store, store.pool("rbd").defaultNamespace());
        return images.find(volume.getVolumeContextOrThrow("imageName")).orElseThrow();
    }

    Image open(Volume volume, Access access) {
        return Image.open(store, imageOf(volume), access);
    }

    long expandOnNode(Volume volume) {
        var request = NodeExpandVolumeRequest.newBuilder()
                .setVolumeId(volume.getVolumeId())
                .setVolumePath(target(volume).toString());
        return client.node().nodeExpandVolume(request.build()).getCapacityBytes();
    }

    static void modify(CsiClient client, Volume volume, Map<String, String> attributes) {
        client.controller()
                .controllerModifyVolume(ControllerModifyVolumeRequest.newBuilder()
                        .setVolumeId(volume.getVolumeId())
                        .putAllModifiableParameters(attributes)
                        .putAllSecrets(client.secrets())
                        .build());
    }

    long totalBytes(Volume volume) {
        var request = NodeGetVolumeStatsRequest.newBuilder()
                .setVolumeId(volume.getVolumeId())
                .setVolumePath(target(volume).toString());
        return client.node().nodeGetVolumeStats(request.build()).getUsage(0).getTotal();
    }

    private <T extends AutoCloseable> T keep(T resource) {
        resources.push(resource);
        return resource;
    }
}
