package io.spirula.operator.pool;

import static io.spirula.operator.pool.MonCommands.objects;
import static io.spirula.operator.pool.MonCommands.text;

import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import io.spirula.operator.api.BlockPoolSpec.ErasureCoding;
import io.spirula.operator.reconcile.ReconcileException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Where a Ceph pool's objects go, and the CRUSH rule that says so. Rules and profiles are named for their content, so
 * pools share them and none is ever edited.
 *
 * @param width the count of copies, or of chunks
 * @param deviceClass empty for all devices
 */
record CrushRule(int width, @Nullable ErasureCoding coding, String failureDomain, String deviceClass) {
    private static final String ROOT = "default";

    String ruleName() {
        String kind = coding == null ? "replicated" : "ec-" + coding.dataChunks() + "-" + coding.codingChunks();
        return "spirula." + kind + "." + failureDomain + (deviceClass.isEmpty() ? "" : "." + deviceClass);
    }

    /** Whether a rule of {@code osd crush rule dump} does what is asked, whatever its name. */
    boolean isMetBy(JsonObject rule) {
        var steps = objects(rule.get("steps"))
                .filter(step ->
                        text(step, "op").equals("take") || text(step, "op").startsWith("choose"))
                .map(step -> text(step, "item_name") + text(step, "type") + text(step, "num"))
                .toList();
        return steps.equals(List.of(deviceClass.isEmpty() ? ROOT : ROOT + "~" + deviceClass, failureDomain + "0"));
    }

    /** Fails if there are too few failure domains. Ceph would accept the rule, and the pool's data would be unavailable. */
    void requireRoom(MonCommands monitor) {
        var nodes = objects(monitor.ask("osd tree").getAsJsonObject().get("nodes"))
                .collect(Collectors.toMap(node -> text(node, "id"), node -> node, (first, _) -> first));
        long domains = nodes.values().stream()
                .filter(node -> text(node, "name").equals(ROOT))
                .flatMap(root -> subtree(nodes, root))
                .filter(node -> text(node, "type").equals(failureDomain))
                .filter(domain -> subtree(nodes, domain).anyMatch(this::isUsableOsd))
                .count();
        if (domains < width) {
            throw new ReconcileException(
                    "Unplaceable",
                    "the pool needs %d failure domains of type %s with %sOSDs under CRUSH root %s, and there are %d"
                            .formatted(
                                    width,
                                    failureDomain,
                                    deviceClass.isEmpty() ? "" : deviceClass + " ",
                                    ROOT,
                                    domains));
        }
    }

    private boolean isUsableOsd(JsonObject node) {
        return text(node, "type").equals("osd")
                && node.get("crush_weight").getAsDouble() > 0
                && node.get("reweight").getAsDouble() > 0
                && (deviceClass.isEmpty() || text(node, "device_class").equals(deviceClass));
    }

    private static Stream<JsonObject> subtree(Map<String, JsonObject> nodes, JsonObject top) {
        var children = top.has("children") ? top.getAsJsonArray("children").asList() : List.<JsonElement>of();
        return Stream.concat(
                Stream.of(top),
                children.stream()
                        .flatMap(id -> Stream.ofNullable(nodes.get(id.getAsString())))
                        .flatMap(child -> subtree(nodes, child)));
    }

    /** Creates the rule, and for erasure coding a profile of the same name, unless they exist. */
    void createRule(MonCommands monitor) {
        String name = ruleName();
        if (coding == null) {
            var arguments = new HashMap<>(Map.of("name", name, "root", ROOT, "type", failureDomain));
            if (!deviceClass.isEmpty()) {
                arguments.put("class", deviceClass);
            }
            monitor.run("osd crush rule create-replicated", arguments);
        } else {
            var profile = new ArrayList<>(List.of(
                    "k=" + coding.dataChunks(), "m=" + coding.codingChunks(), "crush-failure-domain=" + failureDomain));
            if (!deviceClass.isEmpty()) {
                profile.add("crush-device-class=" + deviceClass);
            }
            monitor.run("osd erasure-code-profile set", Map.of("name", name, "profile", profile));
            monitor.run("osd crush rule create-erasure", Map.of("name", name, "profile", name));
        }
        if (objects(monitor.ask("osd crush rule dump"))
                .noneMatch(rule -> text(rule, "rule_name").equals(name) && isMetBy(rule))) {
            throw new ReconcileException(
                    "RuleEdited", "CRUSH rule " + name + " does not do what its name says; rename it");
        }
    }
}
