package io.spirula.e2e.bench;

import io.spirula.csi.client.CsiClient;
import io.spirula.csi.server.CsiEndpoint;
import io.spirula.proto.csi.ProbeRequest;
import io.spirula.proto.csi.Volume;
import io.spirula.proto.csi.VolumeCapability.AccessMode.Mode;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;

/** {@code spirula standalone}, and a client of it. */
record Standalone(Child child, CsiClient client, Path directory) implements AutoCloseable {
    /** Returns once Probe has been answered. */
    static Standalone start(Path directory, Object store) {
        var endpoint = new CsiEndpoint(directory.resolve("csi.sock"));
        var child = Child.start(
                Child.SPIRULA,
                List.of("standalone", "--node-id=node", "--store", store),
                List.of("--endpoint", "unix://" + endpoint.socket(), "--state-dir", directory.resolve("state")));
        child.awaitSocket(endpoint.socket());
        var client = CsiClient.connect(endpoint).with(CsiClient.block(Mode.SINGLE_NODE_WRITER));
        client.identity().probe(ProbeRequest.getDefaultInstance());
        return new Standalone(child, client, directory);
    }

    /** A new volume as a pod has it: a block device, by FUSE. */
    final class Attached implements AutoCloseable {
        private final Volume volume;
        private final Path staging;
        private final Path device;

        private Attached(String name, long bytes) throws IOException {
            volume = client.withClass(Map.of("mounter", "fuse"), Map.of()).create(name, bytes);
            staging = Files.createDirectories(directory.resolve(name + ".staging"));
            device = directory.resolve(name);
            client.stage(volume, staging);
            client.publish(volume, staging, device, false);
        }

        Path device() {
            return device;
        }

        @Override
        public void close() {
            client.unpublish(volume, device);
            client.unstage(volume, staging);
        }
    }

    Attached attach(String name, long bytes) throws IOException {
        return new Attached(name, bytes);
    }

    @Override
    public void close() {
        client.close();
        child.close();
    }
}
