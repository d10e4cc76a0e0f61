package io.spirula.rbd.image.internal.diff;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.image.internal.header.HeaderSource;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.store.Delta.Span;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;

/**
 * What each of an image's snapshots takes up beyond the one before it, leaving out what parents supply.
 *
 * @param exact counts bytes and not whole objects
 */
public record DiskUsage(ObjectStore store, ImageRef image, boolean exact) {

    /**
     * The bytes that each snapshot, or the head, adds. Fails with NOT_FOUND if one is missing.
     *
     * @param since the snapshot before the first of {@code states}, or {@link Query.Changes#NOTHING}
     * @param states snapshot ids in rising order, of which the last may be the head
     */
    public List<Long> of(long since, List<Long> states) {
        // A header has all the snapshots, so reading it for each of them would cost the square of their number.
        var header = ImageHeader.read(store, image);
        var usage = measure(since, states, _ -> Optional.of(header));
        var now = ImageHeader.read(store, image);
        boolean unchanged = now.parentRecord().equals(header.parentRecord())
                && liveSnapshots(now).containsAll(liveSnapshots(header));
        return unchanged ? usage : measure(since, states, HeaderSource.live(store));
    }

    private List<Long> measure(long since, List<Long> states, HeaderSource headers) {
        var usage = new ArrayList<Long>();
        long previous = since;
        for (long state : states) {
            if (Long.compareUnsigned(previous, state) > 0) {
                throw Errno.INVALID.because(
                        "snapshot " + previous + " of " + image + " is newer than snapshot " + state);
            }
            var own = new ExtentQuery(store, image, state, previous, 0, Long.MAX_VALUE, false, exact);
            usage.add(own.stream(headers)
                    .filter(Span::exists)
                    .mapToLong(Span::length)
                    .sum());
            previous = state;
        }
        return usage;
    }

    private static Set<Long> liveSnapshots(ImageHeader header) {
        return header.snapshots().stream()
                .filter(snapshot -> !snapshot.isBeingRemoved())
                .map(Snapshot::id)
                .collect(Collectors.toSet());
    }
}
