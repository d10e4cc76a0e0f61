package io.spirula.csi.placement;

import io.spirula.csi.request.Fields;
import io.spirula.rbd.store.Errno;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * A promotion that this install made in one cluster.
 *
 * @param generation orders the promotions of a volume. It is the time in milliseconds, or one more than the highest
 *     that could be read if that is later, so it also orders promotions that could not see each other.
 * @param without the clusters that were silent at the time, and so were given up
 */
public record Promotion(long generation, Set<String> without) {
    /** Stands for a volume's creation, and for the promotions of the first release, which had no order. */
    public static final Promotion NONE = new Promotion(0, Set.of());

    /** The generation, and then one cluster on each line. */
    public static Promotion parse(String text) {
        List<String> lines = text.lines().toList();
        if (lines.isEmpty() || !lines.getFirst().matches("\\d{1,18}")) {
            throw Errno.MALFORMED.because("a record of a promotion is damaged: " + Fields.quote(text));
        }
        return new Promotion(Long.parseLong(lines.getFirst()), Set.copyOf(lines.subList(1, lines.size())));
    }

    public String toText() {
        return Stream.concat(
                        Stream.of(Long.toString(generation)), without.stream().sorted())
                .collect(Collectors.joining("\n"));
    }
}
