package io.spirula.cli.demo;

import io.micrometer.core.instrument.simple.SimpleMeterRegistry;
import io.spirula.cli.flags.StoreOption;
import io.spirula.cli.process.BuildVersion;
import io.spirula.cli.process.CloseOnExit;
import io.spirula.csi.client.CsiClient;
import io.spirula.csi.controller.ControllerService;
import io.spirula.csi.node.host.HostFiles;
import io.spirula.csi.node.host.Mounts;
import io.spirula.csi.node.host.Programs;
import io.spirula.csi.node.service.NodeService;
import io.spirula.csi.node.service.NodeSettings;
import io.spirula.csi.placement.Clusters;
import io.spirula.csi.server.CsiEndpoint;
import io.spirula.csi.server.IdentityService;
import io.spirula.proto.csi.ProbeRequest;
import io.spirula.rbd.connect.StoreAddress;
import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.store.ObjectStore;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Stream;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

@Command(
        name = "demo",
        description =
                "Start the driver, and take a volume through its life as a CSI client. Without --store, it uses a temporary embedded store.")
public final class DemoCommand implements Runnable {
    @Mixin
    private StoreOption storeOption = new StoreOption();

    @Option(names = "--pool", paramLabel = "POOL", description = "Default: ${DEFAULT-VALUE}.")
    private String pool = "rbd";

    @Override
    public void run() {
        try (var resources = new CloseOnExit()) {
            Path directory = HostFiles.attempt(
                    "make a temporary directory",
                    () -> Files.createTempDirectory("spirula-demo").toRealPath());
            resources.add(() -> remove(directory));
            StoreAddress address =
                    storeOption.address().orElseGet(() -> new StoreAddress.Directory(directory.resolve("store")));
            var demo = new Demo(System.out);
            ObjectStore store = demo.step("open the store " + address, () -> resources.add(Stores.open(address)));
            boolean mounting = Mounts.arePossible();
            if (!mounting) {
                System.out.println("Mounting needs root, FUSE and loop devices, so the I/O goes through the engine.");
            }
            CsiClient client = demo.step("start the driver", () -> startDriver(resources, store, directory))
                    .withClass(Map.of("pool", pool), Map.of());
            resources.add(demo);
            demo.run(
                    client,
                    volume -> mounting ? new MountedDisk(client, volume, directory) : new EngineDisk(store, volume));
        }
    }

    private static CsiClient startDriver(CloseOnExit resources, ObjectStore store, Path directory) {
        var meters = new SimpleMeterRegistry();
        var clusters = resources.add(
                new Clusters(Optional.of(store::newSession), directory.resolve("config.json"), directory));
        var settings = new NodeSettings(MountedDisk.NODE, directory.resolve("node"), Optional.of(directory));
        var endpoint = new CsiEndpoint(directory.resolve("csi.sock"));
        resources.add(endpoint.serve(List.of(
                new IdentityService(IdentityService.USUAL_NAME, BuildVersion.get()),
                resources.add(new ControllerService(clusters, MountedDisk.NODE::equals, meters)),
                resources.add(new NodeService(settings, clusters, Programs.installed(), meters)))));
        CsiClient client = resources.add(CsiClient.connect(endpoint));
        client.identity().probe(ProbeRequest.getDefaultInstance());
        return client;
    }

    private static void remove(Path directory) throws IOException {
        if (new Mounts(Programs.installed())
                .all().stream().anyMatch(mount -> mount.point().startsWith(directory))) {
            throw new IOException(directory + " stays, because something is still mounted in it");
        }
        try (Stream<Path> paths = Files.walk(directory)) {
            for (Path path : paths.sorted(Comparator.reverseOrder()).toList()) {
                Files.delete(path);
            }
        }
    }
}
