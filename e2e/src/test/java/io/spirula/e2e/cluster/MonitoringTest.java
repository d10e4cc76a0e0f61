package io.spirula.e2e.cluster;

import static io.spirula.e2e.cluster.Kube.SYSTEM;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.gson.JsonParser;
import java.util.regex.MatchResult;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

@ClusterTest
class MonitoringTest {
    private static final Pattern METRIC = Pattern.compile("spirula_[a-z_]+");
    private static final Pattern GROUPING = Pattern.compile("by \\(([a-z, ]+)\\).*?(spirula_[a-z_]+)");

    @Test
    void theRolesExportWhatTheDashboardAndTheAlertsAskFor() {
        String queries = Docs.read("charts/spirula/files/dashboard.json")
                + Docs.read("charts/spirula/files/alerts.yaml")
                        .replaceAll(".*spirula_mirror_.*", ""); // CephMirrorTest has those
        var names = METRIC.matcher(queries).results().map(MatchResult::group).collect(Collectors.toSet());
        assertThat(names).hasSizeGreaterThan(8);
        var pool = new BlockPool("measured");
        pool.apply("deletionPolicy: DeleteIfEmpty", "Applied");
        try (var space = new Workspace()) {
            space.claim("busy", "spirula", "");
            space.pod("busy", Release.awayNode());
            space.fill("busy", "/data/file");
            Kube.eventually(() -> {
                var samples = rolePods()
                        .flatMap(pod -> fetch(pod, "metrics").lines())
                        .filter(line -> line.startsWith("spirula_"))
                        .toList();
                assertThat(samples).extracting(line -> line.split("[{ ]")[0]).containsAll(names);
                GROUPING.matcher(queries)
                        .results()
                        .forEach(query -> assertThat(samples)
                                .as(query.group())
                                .anyMatch(sample -> sample.startsWith(query.group(2) + "{")
                                        && Stream.of(query.group(1).split(", "))
                                                .allMatch(label -> sample.contains(label + "=\""))));
            });
        }
        SYSTEM.delete(pool.object());
    }

    @Test
    void everyRoleAnswersHealthzAndLogsJson() {
        assertThat(rolePods()).hasSizeGreaterThan(2).allSatisfy(pod -> {
            assertThat(fetch(pod, "healthz")).isNotEmpty();
            assertThat(Release.logs(pod).run().lines())
                    .isNotEmpty()
                    .allSatisfy(line -> assertThat(JsonParser.parseString(line)
                                    .getAsJsonObject()
                                    .keySet())
                            .contains("level"));
        });
    }

    @Test
    void theManualsValuesGiveTheThreeObjects() {
        String rendered = Release.helm("template", "dist/spirula-chart.tgz", "-f", "-")
                .withInput(Docs.example("monitoring.md", "serviceMonitor"))
                .run();
        assertThat(rendered)
                .contains("kind: ServiceMonitor", "kind: PrometheusRule", "grafana_dashboard", "release: prometheus");
    }

    private static Stream<String> rolePods() {
        return Stream.of("controller", "node", "operator").flatMap(role -> Release.pods(role).stream());
    }

    static String fetch(String pod, String path) {
        return SYSTEM.kubectl("get", "--raw", "/api/v1/namespaces/spirula/pods/" + pod + ":9808/proxy/" + path)
                .run();
    }
}
