package io.spirula.csi.request;

import com.google.gson.JsonParseException;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The pools that a class may put a volume in.
 *
 * @param usual for a request that names no topology
 * @param constrained the class's {@code topologyConstrainedPools}
 * @param maxOvercommit how many times a pool's space its volumes' sizes may add up to
 */
public record PoolSelection(Optional<Choice> usual, List<Choice> constrained, Optional<Double> maxOvercommit) {
    private static final String CONSTRAINED = "topologyConstrainedPools";
    private static final String OVERCOMMIT = "maxOvercommit";

    static final Set<String> KEYS = Set.of("pool", "dataPool", CONSTRAINED, OVERCOMMIT);

    /** A pool, and where it may be used: with no domains, everywhere. */
    public record Choice(String pool, Optional<String> dataPool, Map<String, String> domains) {
        /** If the topology lies within this choice's domains, the choice with the topology's full label keys. */
        Optional<Choice> within(Map<String, String> topology) {
            var shared = new TreeMap<>(topology);
            shared.entrySet().removeIf(segment -> !segment.getValue().equals(domains.get(label(segment.getKey()))));
            return shared.keySet().stream().map(Choice::label).distinct().count() == domains.size()
                    ? Optional.of(new Choice(pool, dataPool, shared))
                    : Optional.empty();
        }

        private static String label(String key) {
            return key.substring(key.indexOf('/') + 1);
        }
    }

    private record PoolJson(
            @Nullable String poolName,
            @Nullable String dataPool,
            @Nullable List<SegmentJson> domainSegments) {}

    private record SegmentJson(
            @Nullable String domainLabel, @Nullable String value) {}

    static PoolSelection from(Parameters parameters) {
        List<Choice> constrained =
                parameters.text(CONSTRAINED).map(PoolSelection::choices).orElse(List.of());
        Optional<Choice> usual = parameters
                .text("pool")
                .or(() -> Optional.of("rbd").filter(_ -> constrained.isEmpty()))
                .map(pool -> new Choice(pool, parameters.text("dataPool"), Map.of()));
        return new PoolSelection(usual, constrained, parameters.text(OVERCOMMIT).map(PoolSelection::ratio));
    }

    /** The choices that suit these topologies, best first. */
    public List<Choice> suiting(List<Map<String, String>> topologies) {
        if (constrained.isEmpty() || topologies.isEmpty()) {
            return usual.stream().toList();
        }
        return topologies.stream()
                .flatMap(topology -> constrained.stream().flatMap(choice -> choice.within(topology).stream()))
                .distinct()
                .toList();
    }

    /** Every pool in which an earlier request may have left its name. */
    public List<String> pools() {
        return Stream.concat(usual.stream(), constrained.stream())
                .map(Choice::pool)
                .distinct()
                .toList();
    }

    private static double ratio(String text) {
        if (!text.matches("[0-9]{1,4}(\\.[0-9]{1,4})?") || Double.parseDouble(text) == 0) {
            throw Parameters.invalid(
                    OVERCOMMIT, "must be a positive number such as 1 or 2.5, not " + Fields.quote(text));
        }
        return Double.parseDouble(text);
    }

    private static List<Choice> choices(String json) {
        try {
            PoolJson[] pools = UserJson.parse(json, PoolJson[].class).orElseGet(() -> new PoolJson[0]);
            if (pools.length == 0) {
                throw new JsonParseException("it names no pool");
            }
            return Stream.of(pools).map(PoolSelection::choice).toList();
        } catch (JsonParseException e) {
            throw Parameters.invalid(
                    CONSTRAINED,
                    "must be a JSON list of {poolName, dataPool, domainSegments: [{domainLabel, value}]}: "
                            + UserText.reason(e));
        }
    }

    private static Choice choice(PoolJson pool) {
        if (pool.domainSegments() == null) {
            throw new JsonParseException("an entry has no domainSegments");
        }
        var domains = new TreeMap<String, String>();
        for (SegmentJson segment : pool.domainSegments()) {

            domains.put(required("domainLabel", segment.domainLabel()), required("value", segment.value()));
        }
        return new Choice(required("poolName", pool.poolName()), given(pool.dataPool()), domains);
    }

    private static String required(String key, @Nullable String value) {
        return given(value).orElseThrow(() -> new JsonParseException("an entry has no " + key));
    }

    private static Optional<String> given(@Nullable String value) {
        return Optional.ofNullable(value).map(UserText::clean).filter(text -> !text.isEmpty());
    }
}
