package io.spirula.operator.pool;

import static io.spirula.operator.pool.MonCommands.objects;
import static io.spirula.operator.pool.MonCommands.text;

import io.spirula.operator.api.BlockPoolSpec;
import io.spirula.operator.api.BlockPoolStatus.GroupStates;
import io.spirula.operator.reconcile.ReconcileException;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Pool;
import io.spirula.rbd.store.StoreException;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * A pool of a Ceph cluster, with its data pool if it is erasure-coded.
 *
 * @param installation tells this Kubernetes cluster from others that use the same Ceph
 */
record CephPool(ObjectStore store, MonCommands monitor, String installation, String name, BlockPoolSpec spec)
        implements ManagedPool {
    /** librados' name for all namespaces at once. */
    private static final String ALL_NAMESPACES = "\001";

    private static final int MAX_OBJECTS_COUNTED = 1000;

    /** The owner's mark has no uid in it, so a BlockPool that is deleted and created again finds its pool. */
    private String owner() {
        return installation + "_" + name;
    }

    @Override
    public void apply(Consumer<String> report) {
        var layouts = PoolLayout.of(name, spec);
        var existing = PoolDetail.byName(monitor);
        // Check all pools first, so that a bad spec changes nothing.
        layouts.forEach(layout -> check(layout, existing.get(layout.name())));
        for (var layout : layouts) {
            var found = existing.get(layout.name());
            if (found == null) {
                found = create(layout);
                report.accept("created pool " + layout.name());
            }
            configure(layout, found, report);
            Quotas.apply(store, layout.name(), layout.quota(), report);
        }
    }

    private void check(PoolLayout layout, @Nullable PoolDetail found) {
        if (found != null) {
            requireOwned(found);
            requireSameCoding(layout, found);
        }
        if (found == null || !Collections.disjoint(found.differences(layout).keySet(), Set.of("size", "crush_rule"))) {
            layout.placement().requireRoom(monitor);
        }
    }

    private void requireOwned(PoolDetail found) {
        if (found.isOwnedBy(owner())) {
            return;
        }
        String pool = found.pool().name();
        String remedy = found.applications().equals(Set.of("rbd"))
                ? "to hand it over, run: ceph osd pool application set %s rbd %s %s"
                        .formatted(pool, PoolDetail.OWNER_KEY, owner())
                : "its applications are " + found.applications();
        throw new ReconcileException("NotOwned", "pool " + pool + " exists and is not this resource's; " + remedy);
    }

    private void requireSameCoding(PoolLayout layout, PoolDetail found) {
        String actual = "replicated";
        if (!found.erasureProfile().isEmpty()) {
            var profile = monitor.ask("osd erasure-code-profile get", Map.of("name", found.erasureProfile()))
                    .getAsJsonObject();
            actual = text(profile, "k") + "+" + text(profile, "m");
        }
        var coding = layout.placement().coding();
        String wanted = coding == null ? "replicated" : coding.dataChunks() + "+" + coding.codingChunks();
        if (!actual.equals(wanted)) {
            throw new ReconcileException(
                    "Immutable", "pool %s is %s and cannot become %s".formatted(layout.name(), actual, wanted));
        }
    }

    /** Creates the pool under a temporary name, so that a crash cannot leave a pool of the real name without our mark. */
    private PoolDetail create(PoolLayout layout) {
        String draft = layout.name() + ".creating." + installation;
        String rule = layout.placement().ruleName();
        layout.placement().createRule(monitor);
        var arguments = new HashMap<String, Object>(Map.of("pool", draft, "rule", rule));
        if (layout.placement().coding() == null) {
            arguments.putAll(
                    Map.of("pool_type", "replicated", "size", layout.placement().width()));
        } else {
            arguments.putAll(Map.of("pool_type", "erasure", "erasure_code_profile", rule));
        }
        String groups = layout.settings().get("pg_num");
        if (groups != null) {
            arguments.putAll(Map.of("pg_num", Integer.valueOf(groups), "autoscale_mode", "off"));
        }
        monitor.run("osd pool create", arguments);
        monitor.run("osd pool application enable", Map.of("pool", draft, "app", "rbd"));
        monitor.run(
                "osd pool application set",
                Map.of("pool", draft, "app", "rbd", "key", PoolDetail.OWNER_KEY, "value", owner()));
        monitor.run("osd pool rename", Map.of("srcpool", draft, "destpool", layout.name()));
        return read(layout);
    }

    private void configure(PoolLayout layout, PoolDetail found, Consumer<String> report) {
        var changes = found.differences(layout);
        if (changes.isEmpty()) {
            return;
        }
        if (changes.containsKey("crush_rule")) {
            layout.placement().createRule(monitor);
        }
        changes.forEach((setting, value) -> {
            // Ceph needs a confirmation for size 1, and still refuses it unless mon_allow_pool_size_one is set.
            boolean oneCopy = setting.equals("size") && value.equals("1");
            monitor.run(
                    "osd pool set",
                    Map.of("pool", layout.name(), "var", setting, "val", value, "yes_i_really_mean_it", oneCopy));
            report.accept("set %s of pool %s to %s".formatted(setting, layout.name(), value));
        });
        var left = read(layout).differences(layout);
        if (!left.isEmpty()) {
            throw new ReconcileException(
                    "NotApplied", "Ceph accepted " + left + " for pool " + layout.name() + " but does not show it");
        }
    }

    private PoolDetail read(PoolLayout layout) {
        return Optional.ofNullable(PoolDetail.byName(monitor).get(layout.name()))
                .orElseThrow(() -> Errno.NOT_FOUND.because("pool " + layout.name() + " was removed meanwhile"));
    }

    @Override
    public Optional<Observation> observe() {
        var pools = owned();
        if (pools.isEmpty() || !pools.getFirst().name().equals(name)) {
            return Optional.empty();
        }
        var main = pools.getFirst();
        var data = spec.erasureCoding() == null ? main : pools.getLast();
        var groups = GroupStates.count(pools.stream().flatMap(this::groupStates).toList());
        Long images = groups.active() == groups.total() && groups.stale() == 0
                ? new PoolContents(store, main).images()
                : null;
        return Optional.of(
                new Observation(main.id(), store.space(data.id()), store.quota(data.name()), images, groups));
    }

    private Stream<String> groupStates(Pool pool) {
        var reply = monitor.ask("pg ls", Map.of("pool", pool.id())).getAsJsonObject();
        return reply.has("pg_stats")
                ? objects(reply.get("pg_stats")).map(pg -> text(pg, "state"))
                : Stream.of("unknown");
    }

    @Override
    public List<Pool> owned() {
        var existing = PoolDetail.byName(monitor);
        return Stream.of(name, PoolLayout.dataPoolOf(name))
                .flatMap(pool -> Stream.ofNullable(existing.get(pool)))
                .filter(found -> found.isOwnedBy(owner()))
                .map(PoolDetail::pool)
                .toList();
    }

    @Override
    public List<String> contents(Pool pool) {
        // The statistics lag, and a listing misses objects that only snapshots hold. Both must agree.
        return new PoolContents(store, pool)
                .describe(() ->
                        Math.max(listedObjects(pool), store.space(pool.id()).objects()));
    }

    private long listedObjects(Pool pool) {
        var count = new AtomicLong();
        try {
            store.listObjects(pool.namespace(ALL_NAMESPACES), _ -> {
                if (count.incrementAndGet() == MAX_OBJECTS_COUNTED) {
                    throw Errno.TOO_BIG.because("counted enough");
                }
            });
        } catch (StoreException e) {
            if (count.get() < MAX_OBJECTS_COUNTED) {
                throw e;
            }
        }
        return count.get();
    }
}
