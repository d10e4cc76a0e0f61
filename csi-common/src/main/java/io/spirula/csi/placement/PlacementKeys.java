package io.spirula.csi.placement;

import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.journal.Entry;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Stream;

/**
 * The keys of a volume's entry that say where the volume is primary. They stay in their store, and are not mirrored.
 */
public record PlacementKeys(Entry entry) {
    /** The last promotion here. */
    private static final String PROMOTED = "spirula.promoted";

    /** A promotion that is about to be tried here. It counts as made once the image is primary. */
    private static final String PROMOTING = "spirula.promoting";

    /** The generation of the promotion that {@link Entry#MOVED_TO} names. The first release wrote none. */
    private static final String MOVED_AT = "spirula.moved.at";

    private static final String MOVING_TO = "spirula.moving.to";

    /** In milliseconds. */
    private static final String CONFIRMED_AT = "spirula.confirmed";

    ClusterReport report(ClusterReport.ImageState imageState, Optional<String> adoptedFrom) {
        Cluster cluster = entry.journal().cluster();
        return new ClusterReport(
                cluster.id(),
                cluster.store().id(),
                imageState,
                adoptedFrom,
                promotion(imageState == ClusterReport.ImageState.PRIMARY),
                movedTo(),
                entry.get(MOVING_TO),
                number(CONFIRMED_AT).map(Instant::ofEpochMilli));
    }

    /** For an image that is primary here: whether it is known to have been promoted in another cluster since. */
    public boolean isSuperseded() {
        return movedTo()
                .filter(move -> move.generation() >= promotion(true).generation())
                .isPresent();
    }

    void beginPromotion(Promotion promotion) {
        put(Map.of(PROMOTING, promotion.toText()));
    }

    /**
     * Records a begun promotion as made. Call it while the image is primary here: after a demotion, a promotion that
     * was only begun no longer counts.
     */
    public void finishPromotion() {
        entry.get(PROMOTING).ifPresent(text -> put(Map.of(PROMOTED, text)));
    }

    void noteMoving(String clusterId) {
        put(Map.of(MOVING_TO, clusterId));
    }

    void noteMove(ClusterReport.Move move) {
        put(Map.of(Entry.MOVED_TO, move.clusterId(), MOVED_AT, Long.toString(move.generation())));
        if (entry.get(MOVING_TO).equals(Optional.of(move.clusterId()))) {
            forgetMoving();
        }
    }

    void forgetMove() {
        remove(Entry.MOVED_TO, MOVED_AT);
    }

    void forgetMoving() {
        remove(MOVING_TO);
    }

    /**
     * Records when the operator last found that no other site was meant to be primary. {@code Instant.EPOCH} confirms
     * nothing, but still makes the resolver ask the other clusters.
     */
    void confirm(Instant time) {
        put(Map.of(CONFIRMED_AT, Long.toString(time.toEpochMilli())));
    }

    /**
     * Makes the resolver go on asking the other clusters. Call it before mirroring ends here, since a copy may have
     * been promoted without this store's knowledge.
     */
    public void keepAsking() {
        if (entry.journal().cluster().id().equals(Clusters.DEFAULT_ID)
                && entry.get(CONFIRMED_AT).isEmpty()) {
            confirm(Instant.EPOCH);
        }
    }

    void stopAsking() {
        remove(Entry.MOVED_TO, MOVED_AT, MOVING_TO, CONFIRMED_AT);
    }

    private Promotion promotion(boolean primary) {
        return entry.get(PROMOTING)
                .filter(_ -> primary)
                .or(() -> entry.get(PROMOTED))
                .map(Promotion::parse)
                .orElse(Promotion.NONE);
    }

    private Optional<ClusterReport.Move> movedTo() {
        return entry.get(Entry.MOVED_TO)
                .filter(id -> !id.equals(entry.journal().cluster().id()))
                .map(id -> new ClusterReport.Move(id, number(MOVED_AT).orElse(0L)));
    }

    private Optional<Long> number(String key) {
        return entry.get(key).filter(text -> text.matches("\\d{1,18}")).map(Long::valueOf);
    }

    private void put(Map<String, String> values) {
        if (!entry.values().entrySet().containsAll(values.entrySet())) {
            entry.journal().putAll(entry, values);
        }
    }

    private void remove(String... keys) {
        if (Stream.of(keys).anyMatch(key -> entry.get(key).isPresent())) {
            entry.journal().remove(entry, List.of(keys));
        }
    }
}
