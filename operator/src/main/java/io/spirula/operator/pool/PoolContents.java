package io.spirula.operator.pool;

import io.spirula.rbd.internal.TimeLimit;
import io.spirula.rbd.repair.ScrubReport;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Omaps;
import io.spirula.rbd.store.Pool;
import io.spirula.rbd.store.Query;
import java.time.Duration;
import java.util.List;
import java.util.function.LongSupplier;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** What a pool holds. Ceph lets a read wait for as long as its OSDs are away, so these reads have a time limit. */
record PoolContents(ObjectStore store, Pool pool) {
    private static final Duration TIME_LIMIT = Duration.ofSeconds(30);
    private static final String DIRECTORY = "rbd_directory";
    private static final String TRASH = "rbd_trash";
    private static final String NAMESPACES = "rbd_namespace";

    /** Indexes that stay when the last volume has gone. They hold nothing once their omap is empty. */
    private static final List<String> BOOKKEEPING = List.of(
            DIRECTORY,
            TRASH,
            NAMESPACES,
            "rbd_info",
            "rbd_children",
            "csi.volumes.default",
            "csi.snaps.default",
            "csi.groups.default",
            "spirula.deleted",
            "spirula.flatten",
            "spirula.groupsnaps",
            ScrubReport.OBJECT,
            EmbeddedPool.MARK);

    /** The count of images in all RBD namespaces, or null if the pool does not answer. */
    @Nullable
    Long images() {
        return TimeLimit.within(TIME_LIMIT, () -> count(DIRECTORY, "name_")).orElse(null);
    }

    /**
     * Names what would be lost with the pool. The answer rests on the count of objects alone, whoever wrote them.
     *
     * @param objects counts the objects of all namespaces
     */
    List<String> describe(LongSupplier objects) {
        return TimeLimit.within(TIME_LIMIT, () -> {
                    // Count the indexes first: one that appears meanwhile then counts as data, which is the safe
                    // mistake.
                    long indexes = emptyIndexes();
                    long others = objects.getAsLong() - indexes;
                    if (others <= 0) {
                        return List.<String>of();
                    }
                    return List.of("pool %s holds objects: %d or more (images: %d, images in the trash: %d)"
                            .formatted(pool.name(), others, count(DIRECTORY, "name_"), count(TRASH, "id_")));
                })
                .orElse(List.of("pool " + pool.name() + " did not answer, so it may hold data"));
    }

    private long emptyIndexes() {
        return BOOKKEEPING.stream().filter(this::isEmptyIndex).count();
    }

    private boolean isEmptyIndex(String name) {
        var object = pool.defaultNamespace().object(name);
        // rbd_info is the one that has content: a short text that says the pool was checked.
        long allowedBytes = name.equals("rbd_info") ? 64 : 0;
        return Futures.awaitFound(store.read(object, new Query.Size()))
                        .filter(size -> size <= allowedBytes)
                        .isPresent()
                && Futures.await(store.read(object, new Query.OmapRange("", "", 1)))
                        .entries()
                        .isEmpty();
    }

    private long count(String index, String keyPrefix) {
        var named = Omaps.list(store, pool.defaultNamespace().object(NAMESPACES), "name_").keySet().stream()
                .map(key -> pool.namespace(key.substring("name_".length())));
        return Stream.concat(Stream.of(pool.defaultNamespace()), named)
                .mapToLong(namespace ->
                        Omaps.list(store, namespace.object(index), keyPrefix).size())
                .sum();
    }
}
