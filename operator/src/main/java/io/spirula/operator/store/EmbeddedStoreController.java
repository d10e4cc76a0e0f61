package io.spirula.operator.store;

import io.fabric8.kubernetes.api.model.ConfigMap;
import io.fabric8.kubernetes.api.model.ConfigMapBuilder;
import io.fabric8.kubernetes.api.model.PersistentVolume;
import io.fabric8.kubernetes.api.model.Pod;
import io.fabric8.kubernetes.api.model.discovery.v1.EndpointSlice;
import io.fabric8.kubernetes.api.model.discovery.v1.EndpointSliceBuilder;
import io.fabric8.kubernetes.client.KubernetesClient;
import io.micrometer.core.instrument.Gauge;
import io.micrometer.core.instrument.MeterRegistry;
import io.spirula.csi.placement.Clusters;
import io.spirula.csi.request.Handle;
import io.spirula.rbd.connect.StoreAddress;
import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.store.Errno;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.Socket;
import java.nio.file.Path;
import java.time.Instant;
import java.util.Map;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.Stream;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Renews the certificates, records the store's home, and points the store's Service at the node pod there. */
public final class EmbeddedStoreController {
    private static final Logger LOG = LoggerFactory.getLogger(EmbeddedStoreController.class);

    /** The name of the record, of the chart's Service and of its EndpointSlice. */
    private static final String NAME = "spirula-store";

    private static final Map<String, String> NODE_PODS =
            Map.of("app.kubernetes.io/name", "spirula", "app.kubernetes.io/component", "node");

    private static final int CONNECT_TIMEOUT_MILLIS = 5000;

    private final KubernetesClient kubernetes;
    private final Settings settings;
    private final CertificateSecret certificates;
    private final AtomicLong certificateExpirySeconds = new AtomicLong();

    /**
     * What the controller knows of its install.
     *
     * @param address the store's Service
     * @param chosenNode the home that the user asks for, or empty
     * @param ownNode where the operator runs, which shows that the node takes ordinary pods
     */
    public record Settings(
            String driverName, StoreAddress.Server address, Path tlsDirectory, String chosenNode, String ownNode) {}

    public EmbeddedStoreController(KubernetesClient kubernetes, Settings settings, MeterRegistry meters) {
        this.kubernetes = kubernetes;
        this.settings = settings;
        certificates = new CertificateSecret(kubernetes, settings.address().host(), settings.tlsDirectory());
        Gauge.builder("spirula.store.certificate.expiry", certificateExpirySeconds, AtomicLong::get)
                .description("When the certificate of the embedded store expires, in Unix time")
                .baseUnit("seconds")
                .register(meters);
    }

    /** Takes every step that can be taken now. It is safe to repeat, and to interrupt. */
    public void step(Instant now) {
        certificateExpirySeconds.set(certificates.renew(now).getEpochSecond());
        ConfigMap record = kubernetes.configMaps().withName(NAME).get();
        if (record == null) {
            var blank = new ConfigMapBuilder().withNewMetadata().withName(NAME).endMetadata();
            record = kubernetes
                    .resource(blank.withData(chooseHome().toData()).build())
                    .create();
            LOG.info(
                    "the embedded store's home is node {}",
                    StoreLocation.of(record.getData()).node());
        }
        var home = StoreLocation.of(record.getData());
        var pod = homePod(home);
        if (home.mayCreate()) {
            if (!servesStore(pod)) {
                throw Errno.TRY_AGAIN.because("waiting for the node pod on " + home.node() + " to create the store");
            }
            record = advance(record, new StoreLocation(home.node(), false, ""));
        }
        publishAddress(pod);
        if (home.id().isEmpty()) {
            try (var store = Stores.connect(settings.address(), settings.tlsDirectory())) {
                advance(record, new StoreLocation(home.node(), false, store.id()));
            }
        }
        if (!settings.chosenNode().isEmpty() && !settings.chosenNode().equals(home.node())) {
            throw Errno.INVALID.because("the chart value store.node is " + settings.chosenNode()
                    + ", but the store stays on " + home.node() + ", where its data is");
        }
    }

    /** If an EndpointSlice or a PV shows that a store existed, only the ConfigMap was lost, so no new store is allowed. */
    private StoreLocation chooseHome() {
        var slice = kubernetes.resources(EndpointSlice.class).withName(NAME).get();
        if (slice != null && !slice.getEndpoints().isEmpty()) {
            return new StoreLocation(slice.getEndpoints().getFirst().getNodeName(), false, "");
        }
        boolean hasVolumes =
                kubernetes.persistentVolumes().list().getItems().stream().anyMatch(this::isInStore);
        var nodes = kubernetes.pods().withLabels(NODE_PODS).list().getItems().stream()
                .flatMap(pod -> Stream.ofNullable(pod.getSpec().getNodeName()))
                .sorted()
                .toList();
        if (!settings.chosenNode().isEmpty()) {
            if (!nodes.contains(settings.chosenNode())) {
                throw Errno.NOT_FOUND.because(
                        "the chart value store.node is " + settings.chosenNode() + ", where no node pod runs");
            }
            return new StoreLocation(settings.chosenNode(), !hasVolumes, "");
        }
        if (hasVolumes) {
            throw Errno.NOT_FOUND.because("PersistentVolumes of the embedded store exist, but its record (ConfigMap "
                    + NAME + ") does not; set the chart value store.node to the node that holds the store");
        }
        if (nodes.isEmpty()) {
            throw Errno.TRY_AGAIN.because("waiting for a node pod to be scheduled");
        }
        return new StoreLocation(nodes.contains(settings.ownNode()) ? settings.ownNode() : nodes.getFirst(), true, "");
    }

    private boolean isInStore(PersistentVolume volume) {
        var source = volume.getSpec().getCsi();
        return source != null
                && source.getDriver().equals(settings.driverName())
                && Handle.parse(source.getVolumeHandle())
                        .filter(handle -> handle.clusterId().equals(Clusters.DEFAULT_ID))
                        .isPresent();
    }

    /** The pod listens only once the store exists. */
    private boolean servesStore(Pod pod) {
        try (var socket = new Socket()) {
            socket.connect(
                    new InetSocketAddress(
                            pod.getStatus().getPodIP(), settings.address().port()),
                    CONNECT_TIMEOUT_MILLIS);
            return true;
        } catch (IOException _) {
            return false;
        }
    }

    private Pod homePod(StoreLocation home) {
        return kubernetes
                .pods()
                .withLabels(NODE_PODS)
                .withField("spec.nodeName", home.node())
                .list()
                .getItems()
                .stream()
                .filter(pod -> !pod.isMarkedForDeletion() && pod.getStatus().getPodIP() != null)
                .findFirst()
                .orElseThrow(() ->
                        Errno.TRY_AGAIN.because("waiting for the node pod on " + home.node() + ", the store's home"));
    }

    private ConfigMap advance(ConfigMap record, StoreLocation home) {
        return kubernetes
                .resource(record.edit()
                        .withData(home.toData())
                        .withImmutable(!home.id().isEmpty())
                        .build())
                .update();
    }

    /** No selector can pick one pod of a DaemonSet, so the Service has none and gets its one endpoint from here. */
    private void publishAddress(Pod pod) {
        String address = pod.getStatus().getPodIP();
        var current = kubernetes.resources(EndpointSlice.class).withName(NAME).get();
        if (current != null
                && current.getEndpoints().stream()
                        .anyMatch(endpoint -> endpoint.getAddresses().contains(address))) {
            return;
        }
        var slice = new EndpointSliceBuilder()
                .withNewMetadata()
                .withName(NAME)
                .withNamespace(pod.getMetadata().getNamespace())
                .addToLabels("kubernetes.io/service-name", NAME)
                .addToLabels("endpointslice.kubernetes.io/managed-by", "operator.spirula.io")
                .endMetadata()
                .withAddressType(address.contains(":") ? "IPv6" : "IPv4")
                .addNewEndpoint()
                .withAddresses(address)
                .withNodeName(pod.getSpec().getNodeName())
                .endEndpoint()
                .addNewPort(null, "store", settings.address().port(), "TCP")
                .build();
        slice.addOwnerReference(kubernetes.services().withName(NAME).require());
        kubernetes
                .resource(slice)
                .fieldManager("spirula-operator")
                .forceConflicts()
                .serverSideApply();
        LOG.info("the embedded store is at {}", address);
    }
}
