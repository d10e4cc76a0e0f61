package io.spirula.operator.pool;

import static java.util.Objects.requireNonNullElse;

import io.spirula.operator.api.BlockPoolSpec;
import io.spirula.rbd.store.Quota;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/**
 * One Ceph pool as a spec wants it. An erasure-coded pool cannot hold omaps, so such a spec has two.
 *
 * @param settings by the names of {@code ceph osd pool set}, in the order in which to apply them
 */
record PoolLayout(String name, CrushRule placement, Map<String, String> settings, Quota quota) {
    /** The value with which Ceph clears an option. */
    static final String UNSET = "unset";

    static String dataPoolOf(String name) {
        return name + "-data";
    }

    /** The pool that holds the data comes last. */
    static List<PoolLayout> of(String name, BlockPoolSpec spec) {
        String domain = requireNonNullElse(spec.failureDomain(), "host");
        String devices = requireNonNullElse(spec.deviceClass(), "");
        var replicated = new CrushRule(requireNonNullElse(spec.replicas(), 3), null, domain, devices);
        var coding = spec.erasureCoding();
        if (coding == null) {
            return List.of(layout(name, replicated, spec, true));
        }
        var coded = new CrushRule(coding.dataChunks() + coding.codingChunks(), coding, domain, devices);
        return List.of(layout(name, replicated, spec, false), layout(dataPoolOf(name), coded, spec, true));
    }

    private static PoolLayout layout(String name, CrushRule placement, BlockPoolSpec spec, boolean holdsData) {
        var settings = new LinkedHashMap<String, String>();
        if (placement.coding() == null) {
            settings.put("size", String.valueOf(placement.width()));
        } else {
            settings.put("allow_ec_overwrites", "true");
        }
        var groups = spec.placementGroups();
        settings.put("pg_autoscale_mode", groups == null || groups.autoscale() ? "on" : "off");
        if (holdsData && groups != null && groups.count() != null) {
            settings.put("pg_num", groups.count().toString());
        }
        var compression = holdsData ? spec.compression() : null;
        settings.put("compression_mode", compression == null ? UNSET : compression.mode());
        settings.put(
                "compression_algorithm",
                compression == null ? UNSET : requireNonNullElse(compression.algorithm(), UNSET));
        return new PoolLayout(name, placement, settings, holdsData ? Quotas.wanted(spec) : Quota.NONE);
    }
}
