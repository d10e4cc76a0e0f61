package io.spirula.operator.pool;

import static io.spirula.operator.pool.MonCommands.objects;
import static io.spirula.operator.pool.MonCommands.text;

import com.google.gson.JsonObject;
import io.spirula.rbd.store.Pool;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;

/** A Ceph pool as the monitors have it: an entry of {@code osd pool ls detail}, with its CRUSH rule. */
record PoolDetail(JsonObject entry, JsonObject rule) {
    static final String OWNER_KEY = "spirula.owner";

    static Map<String, PoolDetail> byName(MonCommands monitor) {
        var pools = monitor.ask("osd pool ls", Map.of("detail", "detail"));
        var rules = objects(monitor.ask("osd crush rule dump"))
                .collect(Collectors.toMap(rule -> text(rule, "rule_id"), rule -> rule));
        return objects(pools)
                .map(entry -> new PoolDetail(entry, rules.getOrDefault(text(entry, "crush_rule"), new JsonObject())))
                .collect(Collectors.toMap(detail -> detail.pool().name(), detail -> detail));
    }

    Pool pool() {
        return new Pool(entry.get("pool_id").getAsLong(), text(entry, "pool_name"));
    }

    Set<String> applications() {
        return entry.getAsJsonObject("application_metadata").keySet();
    }

    /** False for a pool that RGW or CephFS uses too, even if it has our mark. */
    boolean isOwnedBy(String owner) {
        return applications().equals(Set.of("rbd"))
                && text(entry.getAsJsonObject("application_metadata").getAsJsonObject("rbd"), OWNER_KEY)
                        .equals(owner);
    }

    /** Empty for a replicated pool. */
    String erasureProfile() {
        return text(entry, "type").equals("3") ? text(entry, "erasure_code_profile") : "";
    }

    String setting(String name) {
        var options = entry.getAsJsonObject("options");
        return switch (name) {
            case "size", "pg_autoscale_mode" -> text(entry, name);
            case "pg_num" -> text(entry, "pg_num_target"); // Ceph moves toward it in steps
            case "allow_ec_overwrites" ->
                String.valueOf(text(entry, "flags_names").contains("ec_overwrites"));
            default -> options.has(name) ? text(options, name) : PoolLayout.UNSET;
        };
    }

    /** The settings that must change for the pool to be as wanted. */
    Map<String, String> differences(PoolLayout wanted) {
        var changes = new LinkedHashMap<String, String>();
        if (!wanted.placement().isMetBy(rule)) {
            changes.put("crush_rule", wanted.placement().ruleName());
        }
        changes.putAll(wanted.settings());
        changes.entrySet().removeIf(change -> setting(change.getKey()).equals(change.getValue()));
        return changes;
    }
}
