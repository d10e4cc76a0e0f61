package io.spirula.csi.controller;

import io.spirula.csi.call.Fault;
import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.journal.CsiJournal;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.journal.Kind;
import io.spirula.csi.placement.Clusters;
import io.spirula.csi.request.Fields;
import io.spirula.rbd.store.Query;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.function.Function;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * Pages through the journals of every cluster and pool. A token names the last entry returned, so deletions between two
 * pages do not make it skip any.
 */
record JournalPager(Clusters clusters, Kind kind) {
    private static final Pattern TOKEN = Pattern.compile("(?s)([\\w.-]+)/([0-9]{1,18})/(.+)");

    record Page<T>(List<T> items, String nextToken) {}

    private record Position(String clusterId, long poolId, String name) {
        static Position parse(String token) {
            Matcher parts = TOKEN.matcher(token);
            if (!parts.matches()) {
                throw Fault.BAD_PAGE_TOKEN.because(
                        "starting_token " + Fields.quote(token) + " is not one that this driver gave");
            }
            return new Position(parts.group(1), Long.parseLong(parts.group(2)), parts.group(3));
        }

        String token() {
            return clusterId + "/" + poolId + "/" + name;
        }
    }

    private record Found<T>(Position position, T item) {}

    /** @param view gives nothing for an entry that is not to be listed */
    <T> Page<T> page(String token, int maxEntries, Function<Entry, Optional<T>> view) {
        if (maxEntries < 0) {
            throw Fault.INVALID.because("max_entries cannot be negative");
        }
        int limit = maxEntries == 0 ? Integer.MAX_VALUE : maxEntries;
        Position start = token.isEmpty() ? new Position("", 0, "") : Position.parse(token);
        // Read one entry more than the page holds, to learn whether another page follows.
        var found = new ArrayList<Found<T>>();
        for (String id : clusters.ids().tailSet(start.clusterId())) {
            long wanted = limit + 1L - found.size();
            if (wanted > 0) {
                Position from = id.equals(start.clusterId()) ? start : new Position(id, 0, "");
                clusters.useUnattended(id, cluster -> inCluster(cluster, from, wanted, view))
                        .ifPresent(found::addAll);
            }
        }
        String next = found.size() > limit ? found.get(limit - 1).position().token() : "";
        return new Page<>(found.stream().limit(limit).map(Found::item).toList(), next);
    }

    private <T> List<Found<T>> inCluster(
            Cluster cluster, Position from, long wanted, Function<Entry, Optional<T>> view) {
        return cluster.<List<Found<T>>>askPools(pool -> pool.id() < from.poolId()
                        ? List.of()
                        : inPool(
                                new CsiJournal(cluster, pool.id(), kind),
                                pool.id() == from.poolId() ? from.name() : "",
                                wanted,
                                view))
                .flatMap(List::stream)
                .limit(wanted)
                .toList();
    }

    private static <T> List<Found<T>> inPool(
            CsiJournal journal, String after, long wanted, Function<Entry, Optional<T>> view) {
        var found = new ArrayList<Found<T>>();
        int batch = Math.clamp(wanted, 16, Query.MAX_OMAP_PAGE);
        var names = journal.listAfter(after, batch);
        while (!names.isEmpty()) {
            for (CsiJournal.Listed listed : names) {
                var position = new Position(journal.cluster().id(), journal.poolId(), listed.name());
                listed.entry().flatMap(view).ifPresent(item -> found.add(new Found<>(position, item)));
            }
            names = found.size() >= wanted
                    ? List.of()
                    : journal.listAfter(names.getLast().name(), batch);
        }
        return found;
    }
}
