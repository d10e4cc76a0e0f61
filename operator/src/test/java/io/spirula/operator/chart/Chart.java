package io.spirula.operator.chart;

import com.marcnuri.helm.Helm;
import io.fabric8.kubernetes.api.model.HasMetadata;
import io.fabric8.kubernetes.api.model.PodSpec;
import io.fabric8.kubernetes.api.model.apps.DaemonSet;
import io.fabric8.kubernetes.api.model.apps.Deployment;
import io.fabric8.kubernetes.client.utils.KubernetesSerialization;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;

/** The chart as Helm renders it with no cluster. */
record Chart(String text) {
    static final Path DIRECTORY = Path.of(System.getProperty("spirula.root"), "charts", "spirula");
    static final KubernetesSerialization YAML = new KubernetesSerialization();

    /** Turns on all that is optional. */
    static final String EVERYTHING = """
            snapshotController: {enabled: true}
            monitoring: {serviceMonitor: true, alerts: true, dashboard: true, labels: {release: prometheus}}
            ceph: {clusters: [{clusterID: prod, monitors: ["[fd00::1]:3300"]}], secretNamespaces: [rook-ceph]}
            store: {node: node1, defaultClass: true}
            """;

    static Chart render(String values) {
        try {
            var file = Files.writeString(Files.createTempFile("values", ".yaml"), values);
            try {
                return new Chart(new Helm(DIRECTORY)
                        .template()
                        .withName("any")
                        .withNamespace("storage")
                        .withValuesFile(file)
                        .call());
            } finally {
                Files.delete(file);
            }
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    List<HasMetadata> objects() {
        return YAML.unmarshal(text);
    }

    <T> List<T> all(Class<T> kind) {
        return objects().stream().filter(kind::isInstance).map(kind::cast).toList();
    }

    List<String> names() {
        return objects().stream()
                .map(object -> object.getKind() + "/" + object.getMetadata().getName())
                .toList();
    }

    Map<String, PodSpec> pods() {
        var pods = new TreeMap<String, PodSpec>();
        all(Deployment.class)
                .forEach(it -> pods.put(
                        it.getMetadata().getName(), it.getSpec().getTemplate().getSpec()));
        all(DaemonSet.class)
                .forEach(it -> pods.put(
                        it.getMetadata().getName(), it.getSpec().getTemplate().getSpec()));
        return pods;
    }
}
