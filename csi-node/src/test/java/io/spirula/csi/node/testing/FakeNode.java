package io.spirula.csi.node.testing;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.grpc.BindableService;
import io.micrometer.core.instrument.simple.SimpleMeterRegistry;
import io.spirula.csi.client.CsiClient;
import io.spirula.csi.controller.ControllerService;
import io.spirula.csi.node.service.NodeService;
import io.spirula.csi.node.service.NodeSettings;
import io.spirula.csi.node.testing.FakeHost.Step;
import io.spirula.csi.placement.Clusters;
import io.spirula.csi.server.CsiEndpoint;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.StoreException;
import io.spirula.rbd.testing.FaultyStore;
import java.nio.file.Path;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;

/** One node: a fake host and a state directory that last, and a node service that can be stopped and started again. */
public final class FakeNode {
    private final String id;
    private final Path directory;
    private final ObjectStore store;
    private final FakeHost host = new FakeHost();
    private final Deque<AutoCloseable> running = new ArrayDeque<>();
    private FaultyStore faulty;
    private CsiClient client;

    FakeNode(String id, Path directory, ObjectStore store) {
        this.id = id;
        this.directory = directory;
        this.store = store;
    }

    public FakeHost host() {
        return host;
    }

    /** The running service's connection to the store. */
    public FaultyStore faulty() {
        return faulty;
    }

    /** Reaches the node service, and a controller beside it. */
    public CsiClient client() {
        return client;
    }

    public Path stateDirectory() {
        return directory.resolve(id);
    }

    public CsiClient start() {
        var meters = new SimpleMeterRegistry();
        faulty = keep(new FaultyStore(store.newSession()));
        var clusters = keep(new Clusters(Optional.of(faulty::newSession), directory.resolve("config.json"), directory));
        var controller = keep(new ControllerService(clusters, _ -> true, meters));
        var settings = new NodeSettings(id, stateDirectory(), Optional.of(directory));
        var node = keep(new NodeService(settings, clusters, () -> host, meters));
        var endpoint = new CsiEndpoint(directory.resolve(id + ".sock"));
        keep(endpoint.serve(Stream.of(controller.services(), List.<BindableService>of(node), node.addons())
                .flatMap(List::stream)
                .toList()));
        client = keep(CsiClient.connect(endpoint));
        return client;
    }

    /** An orderly stop, as when the pod is replaced. */
    public void stop() throws Exception {
        while (!running.isEmpty()) {
            running.pop().close();
        }
    }

    /** Ends the service, and lets it neither tidy up in the store nor hand over its one volume. */
    public void kill() throws Exception {
        faulty.dieAfterWrites(0);
        assertThatThrownBy(() -> faulty.createPool("the last write")).isInstanceOf(StoreException.class);
        assertThat(faulty.isDead()).isTrue();
        host.failOnce(Step.HAND_OVER);
        stop();
        host.heal();
    }

    private <T extends AutoCloseable> T keep(T resource) {
        running.push(resource);
        return resource;
    }
}
