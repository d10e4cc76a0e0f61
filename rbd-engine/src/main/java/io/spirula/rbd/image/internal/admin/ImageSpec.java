package io.spirula.rbd.image.internal.admin;

import io.spirula.rbd.format.Layout;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.JournalOptions;
import java.util.Map;
import java.util.OptionalLong;
import java.util.Set;

/**
 * The settings of a new image, already checked.
 *
 * @param dataPoolId empty if the data objects go in the image's own pool
 * @param cloneFormat2 whether a clone is listed in its parent's header, and not in {@code rbd_children}
 */
public record ImageSpec(
        String name,
        long size,
        Set<Feature> features,
        Layout layout,
        OptionalLong dataPoolId,
        Map<String, String> metadata,
        JournalOptions journal,
        boolean cloneFormat2) {}
