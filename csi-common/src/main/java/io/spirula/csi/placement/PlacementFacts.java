package io.spirula.csi.placement;

import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.SortedMap;

/**
 * The answers of an install's clusters about one handle.
 *
 * @param silent the clusters that failed or were too slow, each with the reason
 * @param unasked the clusters for which the driver has no credentials of its own
 */
public record PlacementFacts(
        String homeId, List<ClusterReport> reports, SortedMap<String, String> silent, Set<String> unasked) {
    public Optional<ClusterReport> at(String clusterId) {
        return reports.stream()
                .filter(seen -> seen.clusterId().equals(clusterId))
                .findFirst();
    }

    public Optional<ClusterReport> home() {
        return at(homeId);
    }

    boolean isUnanswered(String clusterId) {
        return silent.containsKey(clusterId) || unasked.contains(clusterId);
    }

    boolean isHomeConfigured() {
        return home().isPresent() || isUnanswered(homeId);
    }

    /** The highest generation that any cluster has made or heard of. */
    public long lastGeneration() {
        return reports.stream()
                .mapToLong(seen -> Math.max(
                        seen.generation(),
                        seen.movedTo().map(ClusterReport.Move::generation).orElse(0L)))
                .max()
                .orElse(0);
    }
}
