package io.spirula.rbd.rados;

import com.google.gson.Gson;
import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Pool;
import io.spirula.rbd.store.PoolSpace;
import io.spirula.rbd.store.Quota;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** A cluster's pools, by monitor commands. */
final class CephPools {
    private final RadosStore store;

    CephPools(RadosStore store) {
        this.store = store;
    }

    List<Pool> list() {
        var pools = new ArrayList<Pool>();
        for (var each : ask("osd lspools", Map.of()).getAsJsonArray()) {
            var pool = each.getAsJsonObject();
            pools.add(new Pool(number(pool, "poolnum"), pool.get("poolname").getAsString()));
        }
        return pools;
    }

    Pool create(String name) {
        if (list().stream().anyMatch(pool -> pool.name().equals(name))) {
            throw Errno.EXISTS.because("pool '" + name + "' already exists in " + store.description());
        }
        tell("osd pool create", Map.of("pool", name));
        tell("osd pool application enable", Map.of("pool", name, "app", "rbd"));
        store.awaitLatestMap();
        return store.pool(name);
    }

    void delete(String name) {
        var pool = store.pool(name);
        tell("osd pool rm", Map.of("pool", pool.name(), "pool2", pool.name(), "yes_i_really_really_mean_it", true));
        store.awaitLatestMap();
    }

    PoolSpace space(long poolId) {
        var pool = list().stream()
                .filter(each -> each.id() == poolId)
                .findFirst()
                .orElseThrow(() -> Errno.NOT_FOUND.because("no pool has id " + poolId + " in " + store.description()));
        var report = ask("df", Map.of()).getAsJsonObject();
        // The manager reports a new pool some seconds late.
        var space = new PoolSpace(0, number(report.getAsJsonObject("stats"), "total_avail_bytes"), 0);
        for (var each : report.getAsJsonArray("pools")) {
            if (number(each.getAsJsonObject(), "id") == poolId) {
                var stats = each.getAsJsonObject().getAsJsonObject("stats");
                space = new PoolSpace(number(stats, "stored"), number(stats, "max_avail"), number(stats, "objects"));
            }
        }
        long limit = quota(pool.name()).maxBytes();
        long available =
                limit == 0 ? space.availableBytes() : Math.clamp(limit - space.usedBytes(), 0, space.availableBytes());
        return new PoolSpace(space.usedBytes(), available, space.objects());
    }

    Quota quota(String pool) {
        // Not by get-quota, which fails until the manager has statistics of a new pool.
        for (var each : ask("osd pool ls", Map.of("detail", "detail")).getAsJsonArray()) {
            var details = each.getAsJsonObject();
            if (details.get("pool_name").getAsString().equals(pool)) {
                return new Quota(number(details, "quota_max_bytes"), number(details, "quota_max_objects"));
            }
        }
        throw Errno.NOT_FOUND.because("pool '" + pool + "' does not exist in " + store.description());
    }

    void setQuota(String pool, Quota quota) {
        tell("osd pool set-quota", Map.of("pool", pool, "field", "max_bytes", "val", "" + quota.maxBytes()));
        tell("osd pool set-quota", Map.of("pool", pool, "field", "max_objects", "val", "" + quota.maxObjects()));
    }

    private JsonElement ask(String command, Map<String, Object> arguments) {
        return JsonParser.parseString(tell(command, arguments));
    }

    private String tell(String command, Map<String, Object> arguments) {
        var request = new HashMap<>(arguments);
        request.put("prefix", command);
        request.put("format", "json");
        return store.monitorCommand(new Gson().toJson(request));
    }

    private static long number(JsonObject object, String key) {
        return object.get(key).getAsLong();
    }
}
