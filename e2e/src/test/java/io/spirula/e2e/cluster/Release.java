package io.spirula.e2e.cluster;

import static io.spirula.e2e.cluster.Kube.SYSTEM;
import static org.assertj.core.api.Assertions.assertThat;

import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;

/** The one Helm release, from the packaged chart and image. */
final class Release {
    private static final String CHART = "dist/spirula-chart.tgz";
    private static final String ZONE = "topology.kubernetes.io/zone";
    private static volatile FirstInstall first;

    /** What the install with no values gave, on the cluster as it was before it had snapshot CRDs. */
    record FirstInstall(String notes, String claimPhase) {}

    private Release() {}

    /**
     * Installs with no values, and then turns on all that the tests need: snapshots, zones, capacity tracking and, on the
     * lab, Ceph. Doing it here spares the tests a rollout each, and lets them run side by side.
     */
    static void installShared() {
        boolean hasCeph = Kube.PROVIDER instanceof Provider.Lab;
        var ceph = CompletableFuture.runAsync(hasCeph ? Ceph::start : () -> {}, Thread.ofPlatform()::start);
        try {
            first = installWithNoValues();
            addSnapshotsAndZones();
        } finally {
            ceph.exceptionally(_ -> null).join();
        }
        ceph.join();
        if (hasCeph) {
            Ceph.addToRelease();
        }
    }

    private static FirstInstall installWithNoValues() {
        loadImage();
        String notes = helm("install", "spirula", CHART, "--create-namespace").run();
        awaitReady();
        try (var space = new Workspace()) {
            space.claim("first", "spirula", "");
            space.kube().awaitValue("pvc/first", ".status.phase", "Bound");
            return new FirstInstall(notes, space.kube().get("pvc/first", ".status.phase"));
        }
    }

    private static void addSnapshotsAndZones() {
        SYSTEM.kubectl("create", "-f", Provider.setting("SPIRULA_TEST_SNAPSHOT_CRDS"))
                .run();
        SYSTEM.kubectl("wait", "--for=condition=Established", "--timeout=2m", "crd", "--all")
                .run();
        nodesByZone()
                .forEach((zone, node) -> SYSTEM.kubectl("label", "--overwrite", "node", node, ZONE + "=" + zone)
                        .run());
        upgrade("{controller: {capacityTracking: true}, node: {topologyLabels: [" + ZONE + "]}}");
        Kube.tool("bash", "-ec", Docs.example("install.md", "snapshotController.enabled"))
                .run();
        awaitReady();
    }

    static FirstInstall firstInstall() {
        return first;
    }

    static void loadImage() {
        Kube.PROVIDER.load(Command.ROOT.resolve("dist/spirula-image.tar"));
    }

    static void upgrade(String values) {
        helm("upgrade", "spirula", CHART, "--reuse-values", "-f", "-")
                .withInput(values)
                .run();
    }

    /** Returns the release's values, once its pods are gone. */
    static String uninstall() {
        String values = helm("get", "values", "spirula", "-o", "yaml").run();
        helm("uninstall", "spirula").run();
        Kube.eventually(() -> assertThat(ourPods().run()).isEmpty());
        return values;
    }

    static void install(String values) {
        helm("install", "spirula", CHART, "--create-namespace", "-f", "-")
                .withInput(values)
                .run();
    }

    static void awaitReady() {
        for (String deployment :
                SYSTEM.kubectl("get", "deployments", "-o", "name").run().split("\n")) {
            SYSTEM.kubectl("rollout", "status", "--timeout=5m", deployment).run();
        }
        SYSTEM.kubectl("rollout", "status", "--timeout=5m", "daemonset/spirula-node")
                .run();
        int nodes = nodes().size();
        Kube.eventually(() -> assertThat(SYSTEM.get("daemonset/spirula-keeper", ".status.numberReady"))
                .isEqualTo("" + nodes));
        Kube.eventually(() ->
                assertThat(SYSTEM.get("configmap/spirula-store", ".data.id")).isNotEmpty());
    }

    static List<String> nodes() {
        return List.of(SYSTEM.get("nodes", ".items[*].metadata.name").split(" "));
    }

    static String homeNode() {
        return SYSTEM.get("configmap/spirula-store", ".data.node");
    }

    /** The home node too, if it is the only one. */
    static String awayNode() {
        String home = homeNode();
        return nodes().stream().filter(node -> !node.equals(home)).findFirst().orElse(home);
    }

    static Map<String, String> nodesByZone() {
        return Map.of("east", homeNode(), "west", awayNode());
    }

    /** The {@code spirula} command in a controller's pod. */
    static Command spirula(String... words) {
        return SYSTEM.kubectl("exec", "deploy/spirula-controller", "--", "spirula")
                .and(words);
    }

    static List<String> pods(String component) {
        return podNames("-l", "app.kubernetes.io/component=" + component);
    }

    /** The operator's replica that works. */
    static String leadingOperator() {
        return SYSTEM.get("lease/spirula-operator", ".spec.holderIdentity");
    }

    static String nodeOf(String pod) {
        return SYSTEM.get("pod/" + pod, ".spec.nodeName");
    }

    static String nodePod(String node) {
        var pods = podNames("-l", "app.kubernetes.io/component=node", "--field-selector=spec.nodeName=" + node);
        assertThat(pods).hasSize(1);
        return pods.getFirst();
    }

    static Command logs(String pod) {
        return SYSTEM.kubectl("logs", pod, "-c", "spirula");
    }

    private static List<String> podNames(String... filters) {
        String living = "{{range .items}}{{if not .metadata.deletionTimestamp}}{{.metadata.name}}\n{{end}}{{end}}";
        return SYSTEM.kubectl("get", "pods", "-o", "go-template=" + living)
                .and(filters)
                .run()
                .lines()
                .toList();
    }

    private static Command ourPods() {
        return SYSTEM.kubectl("get", "pods", "-l", "app.kubernetes.io/name=spirula", "-o", "name");
    }

    static Command helm(String... words) {
        return Kube.tool("helm", "-n", SYSTEM.namespace()).and(words);
    }
}
