package io.spirula.rbd.format;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.Arrays;
import java.util.SplittableRandom;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;

class LayoutTest {
    /** The model deals out one byte at a time, as the definition of striping reads. */
    @Test
    void extentsAndRunsPlaceEveryByteWhereTheDefinitionDoes() {
        var random = new SplittableRandom(1);
        for (int round = 0; round < 200; round++) {
            int order = random.nextInt(12, 14);
            var layout = new Layout(order, 1L << random.nextInt(order + 1), random.nextInt(1, 5));
            int offset = random.nextInt(60_000);
            int length = random.nextInt(40_000);
            var placed = new long[length];
            long total = 0;
            for (var extent : layout.extents(offset, length)) {
                assertThat(extent.length()).isPositive();
                total += extent.length();
                for (var run : layout.runs(extent)) {
                    for (int i = 0; i < run.length(); i++) {
                        placed[(int) run.imageOffset() - offset + i] =
                                (extent.object() << order) + run.objectOffset() + i;
                    }
                }
            }
            long[] expected = LongStream.range(offset, offset + length)
                    .map(at -> place(layout, at))
                    .toArray();
            long lastObject = LongStream.range(0, offset)
                    .map(at -> place(layout, at) >> order)
                    .max()
                    .orElse(-1);

            assertThat(Arrays.mismatch(placed, expected))
                    .as("%s at %d", layout, offset)
                    .isEqualTo(-1);
            assertThat(total).isEqualTo(length);
            assertThat(layout.objectCount(offset)).isEqualTo(lastObject + 1);
        }
    }

    private static long place(Layout layout, long offset) {
        long unit = offset / layout.stripeUnit();
        long stripe = unit / layout.stripeCount();
        long stripesPerObject = layout.objectSize() / layout.stripeUnit();
        long object = stripe / stripesPerObject * layout.stripeCount() + unit % layout.stripeCount();
        return object * layout.objectSize()
                + stripe % stripesPerObject * layout.stripeUnit()
                + offset % layout.stripeUnit();
    }
}
