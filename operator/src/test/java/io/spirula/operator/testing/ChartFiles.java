package io.spirula.operator.testing;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import io.fabric8.kubernetes.client.utils.KubernetesSerialization;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/** What the chart tells an API server: the operator's RBAC rules, and the defaults in the CRDs. */
final class ChartFiles {
    private static final Map<String, JsonNode> PARSED = new ConcurrentHashMap<>();

    private ChartFiles() {}

    static boolean operatorMay(ApiRequest request) {
        JsonNode rules = read("rbac.yaml").get("operator");
        return allow(rules.get("cluster"), request)
                || (request.namespace().equals(FakeApiServer.OPERATOR_NAMESPACE)
                        && allow(rules.get("namespace"), request));
    }

    static void addDefaults(String resource, ObjectNode spec) {
        read("crds/" + resource + ".yaml")
                .at("/spec/versions/0/schema/openAPIV3Schema/properties/spec/properties")
                .properties()
                .stream()
                .filter(field -> field.getValue().has("default"))
                .forEach(field ->
                        spec.putIfAbsent(field.getKey(), field.getValue().get("default")));
    }

    private static boolean allow(JsonNode rules, ApiRequest request) {
        return rules.valueStream()
                .anyMatch(rule -> lists(rule, "apiGroups", request.group())
                        && lists(rule, "resources", request.resource() + request.subresource())
                        && lists(rule, "verbs", request.verb())
                        && (!rule.has("resourceNames") || lists(rule, "resourceNames", request.name())));
    }

    private static boolean lists(JsonNode rule, String field, String value) {
        return rule.get(field).valueStream().map(JsonNode::asText).anyMatch(value::equals);
    }

    private static JsonNode read(String file) {
        return PARSED.computeIfAbsent(file, _ -> {
            try {
                String yaml =
                        Files.readString(Path.of(System.getProperty("spirula.root"), "charts/spirula/files", file));
                return new KubernetesSerialization().unmarshal(yaml, JsonNode.class);
            } catch (IOException e) {
                throw new UncheckedIOException(e);
            }
        });
    }
}
