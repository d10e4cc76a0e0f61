package io.spirula.csi.node.testing;

import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.csi.client.CsiClient;
import io.spirula.csi.fence.Holders;
import io.spirula.csi.node.host.HostFiles;
import io.spirula.proto.csi.NodeExpandVolumeRequest;
import io.spirula.proto.csi.NodeGetVolumeHealthRequest;
import io.spirula.proto.csi.NodeGetVolumeStatsRequest;
import io.spirula.proto.csi.Volume;
import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageLocks;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.ObjectStore;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.io.TempDir;

/** The node service on a fake host, over a real embedded store and real gRPC. It needs no root. */
public abstract class NodeRig {
    protected static final long MIB = 1 << 20;

    protected Path directory;
    protected ObjectStore store;

    /** The node named "one", with its host and a client of its first service. */
    protected FakeNode node;

    protected FakeHost host;
    protected CsiClient client;

    private final List<FakeNode> nodes = new ArrayList<>();

    @BeforeEach
    void startFirstNode(@TempDir Path temporary) throws IOException {
        directory = temporary.toRealPath();
        store = Stores.open(directory.resolve("store").toString());
        node = startNode("one");
        host = node.host();
        client = node.client();
    }

    @AfterEach
    void stopNodes() throws Exception {
        for (FakeNode each : nodes) {
            each.host().heal();
            each.faulty().heal();
            each.stop();
        }
        store.close();
    }

    protected FakeNode startNode(String id) {
        var started = new FakeNode(id, directory, store);
        nodes.add(started);
        started.start();
        return started;
    }

    protected Path staging(Volume volume) {
        return HostFiles.createPrivateDirectory(directory.resolve("staging-" + volume.getVolumeId()));
    }

    protected Path target(Volume volume) {
        return directory.resolve("target-" + volume.getVolumeId());
    }

    /** Stages and publishes. */
    protected Path use(CsiClient caller, Volume volume) {
        caller.stage(volume, staging(volume));
        caller.publish(volume, staging(volume), target(volume), false);
        return target(volume);
    }

    protected void release(CsiClient caller, Volume volume) {
        caller.unpublish(volume, target(volume));
        caller.unstage(volume, staging(volume));
    }

    /** A volume that is in use on the first node, and holds the text. */
    protected Volume inUse(String text) {
        Volume volume = client.create("a", 16 * MIB);
        host.write(use(client, volume), text);
        return volume;
    }

    protected ImageRef imageOf(Volume volume) {
        var images = new Images(store, store.pool("rbd").defaultNamespace());
        return images.find(volume.getVolumeContextOrThrow("imageName")).orElseThrow();
    }

    protected Image open(Volume volume, Access access) {
        return Image.open(store, imageOf(volume), access);
    }

    protected Holders holders(Volume volume) {
        return new Holders(store, imageOf(volume));
    }

    /** The reason of each thing that the node finds wrong with the volume. */
    protected List<String> problems(Volume volume) {
        var request = NodeGetVolumeHealthRequest.newBuilder().setVolumeId(volume.getVolumeId());
        return client.node().nodeGetVolumeHealth(request.build()).getVolumeHealth().getHealthStatusesList().stream()
                .map(entry -> entry.getReason())
                .toList();
    }

    protected long expandOnNode(Volume volume) {
        var request = NodeExpandVolumeRequest.newBuilder()
                .setVolumeId(volume.getVolumeId())
                .setVolumePath(target(volume).toString());
        return client.node().nodeExpandVolume(request.build()).getCapacityBytes();
    }

    protected long totalBytes(Volume volume) {
        var request = NodeGetVolumeStatsRequest.newBuilder()
                .setVolumeId(volume.getVolumeId())
                .setVolumePath(target(volume).toString());
        return client.node().nodeGetVolumeStats(request.build()).getUsage(0).getTotal();
    }

    /** The first node has no mount, device or directory, and the image has no holder and no lock owner. */
    protected void assertNothingIsLeft(Volume volume) {
        assertThat(host.mounts().all()).isEmpty();
        assertThat(host.devices().all()).isEmpty();
        assertThat(host.devices().attachments()).isEmpty();
        assertThat(holders(volume).all()).isEmpty();
        assertThat(new ImageLocks(store, imageOf(volume)).watchers()).isEmpty();
        open(volume, Access.EXCLUSIVE).close();
    }
}
