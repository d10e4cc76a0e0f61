package io.spirula.rbd.image;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.Layout;
import io.spirula.rbd.image.internal.admin.ImageSpec;
import io.spirula.rbd.image.internal.header.ImageLimits;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.JournalOptions;
import io.spirula.rbd.store.ObjectStore;
import java.util.Map;
import java.util.OptionalLong;
import java.util.Set;

/**
 * The settings of a new image or clone. Striping and data-pool follow from the layout and pool, and need not be listed.
 *
 * @param order the object size as a power of two
 * @param stripeUnit 0 for the object size
 * @param dataPoolId {@link #OWN_POOL}, or the pool of the data objects
 */
public record ImageOptions(
        Set<Feature> features,
        int order,
        long stripeUnit,
        long stripeCount,
        long dataPoolId,
        CloneFormat cloneFormat,
        Map<String, String> metadata,
        JournalOptions journal) {

    public static final long OWN_POOL = -1;

    /** What {@code rbd create} gives. */
    public static final ImageOptions DEFAULT = new ImageOptions(
            Set.of(
                    Feature.LAYERING,
                    Feature.EXCLUSIVE_LOCK,
                    Feature.OBJECT_MAP,
                    Feature.FAST_DIFF,
                    Feature.DEEP_FLATTEN),
            22,
            0,
            1,
            OWN_POOL,
            CloneFormat.V2,
            Map.of(),
            JournalOptions.DEFAULT);

    public ImageOptions {
        features = Set.copyOf(features);
        metadata = Map.copyOf(metadata);
    }

    public ImageOptions withFeatures(Set<Feature> wanted) {
        return new ImageOptions(wanted, order, stripeUnit, stripeCount, dataPoolId, cloneFormat, metadata, journal);
    }

    public ImageOptions withOrder(int wanted) {
        return new ImageOptions(features, wanted, stripeUnit, stripeCount, dataPoolId, cloneFormat, metadata, journal);
    }

    public ImageOptions withStriping(long unit, long count) {
        return new ImageOptions(features, order, unit, count, dataPoolId, cloneFormat, metadata, journal);
    }

    public ImageOptions withDataPool(long poolId) {
        return new ImageOptions(features, order, stripeUnit, stripeCount, poolId, cloneFormat, metadata, journal);
    }

    public ImageOptions withCloneFormat(CloneFormat wanted) {
        return new ImageOptions(features, order, stripeUnit, stripeCount, dataPoolId, wanted, metadata, journal);
    }

    public ImageOptions withMetadata(Map<String, String> wanted) {
        return new ImageOptions(features, order, stripeUnit, stripeCount, dataPoolId, cloneFormat, wanted, journal);
    }

    public ImageOptions withJournal(JournalOptions wanted) {
        return new ImageOptions(features, order, stripeUnit, stripeCount, dataPoolId, cloneFormat, metadata, wanted);
    }

    /** What a copy or a clone gets by default: an image's features, layout and metadata. As in librbd, the stripe unit stays if the order changes. */
    public static ImageOptions like(ObjectStore store, ImageHeader header) {
        var layout = header.layout();
        return DEFAULT.withFeatures(Feature.in(header.featureBits() & ~Feature.NON_PRIMARY.bit()))
                .withOrder(layout.order())
                .withStriping(layout.stripeUnit(), layout.stripeCount())
                .withMetadata(new ImageMetadata(store, header.image()).mirrored());
    }

    public Layout layout() {
        return new Layout(order, stripeUnit == 0 ? 1L << order : stripeUnit, stripeCount);
    }

    /** Throws what creating an image of this size would throw for its settings. */
    public void check(long size) {
        ImageLimits.checkFeatures(Feature.bits(features));
        ImageLimits.checkSize(size, layout(), features.contains(Feature.OBJECT_MAP));
        metadata.forEach(ImageLimits::checkMetadata);
    }

    ImageSpec specFor(String name, long size) {
        ImageLimits.checkName("an image", name);
        check(size);
        var dataPool = dataPoolId == OWN_POOL ? OptionalLong.empty() : OptionalLong.of(dataPoolId);
        return new ImageSpec(
                name, size, features, layout(), dataPool, metadata, journal, cloneFormat == CloneFormat.V2);
    }
}
