package io.spirula.csi.placement;

import java.time.Instant;
import java.util.Optional;

/**
 * What one cluster has on record about a volume.
 *
 * @param adoptedFrom on a copy that an install has asked to promote, the id of that install's home store
 * @param promotion the last one that was made here
 * @param movedTo a promotion elsewhere that this cluster was told of
 * @param movingTo a cluster in which a promotion has been asked for, and may have been made
 * @param confirmedAt present while an operator mirrors the volume from here: when it last found that no other site was
 *     meant to be primary, or the epoch
 */
public record ClusterReport(
        String clusterId,
        String storeId,
        ImageState imageState,
        Optional<String> adoptedFrom,
        Promotion promotion,
        Optional<Move> movedTo,
        Optional<String> movingTo,
        Optional<Instant> confirmedAt) {

    /** Stands for the id of a home that did not answer. */
    public static final String UNKNOWN_HOME = "?";

    public enum ImageState {
        UNKNOWN,
        /** The journal knows the volume, but its image is in the trash or gone. */
        IMAGELESS,
        UNMIRRORED,
        PRIMARY,
        DEMOTED,
        COPY;

        public boolean isWritable() {
            return this == UNMIRRORED || this == PRIMARY;
        }
    }

    public record Move(String clusterId, long generation) {}

    public boolean isWritable() {
        return imageState.isWritable();
    }

    public long generation() {
        return promotion.generation();
    }

    /** Whether this cluster's own records leave room for a promotion in another. */
    public boolean mayHaveMoved() {
        // Ceph's images are also mirrored by csi-addons, to clusters that this install never promotes in.
        boolean mirroredByUs = clusterId.equals(Clusters.DEFAULT_ID)
                && (imageState == ImageState.PRIMARY
                        || imageState == ImageState.DEMOTED
                        || imageState == ImageState.COPY);
        return mirroredByUs || confirmedAt.isPresent() || movedTo.isPresent() || movingTo.isPresent();
    }
}
