package io.spirula.csi.request;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.util.Random;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class SizeRangeTest {
    private static final long MIB = 1 << 20;

    @ParameterizedTest
    @CsvSource({"0,0,1024", "1,0,1", "1048577,0,2", "1073741825,0,2048", "1073741825,1100000000,1025", "0,5500000,5"})
    void roundsUpAsCephCsiDoesWhereTheLimitAllows(long required, long limit, long mebibytes) {
        assertThat(new SizeRange(required, limit).forEmptyVolume(0)).isEqualTo(mebibytes * MIB);
    }

    @Test
    void aSizeIsInRangeOrRefused() {
        var random = new Random(2);
        for (int i = 0; i < 5000; i++) {
            long required = 1 + random.nextLong(1L << random.nextInt(1, 48));
            var range = new SizeRange(required, required + random.nextLong(1L << random.nextInt(1, 40)));
            if (range.limitBytes() / MIB * MIB >= required) {
                assertThat(range.forEmptyVolume(0)).isBetween(required, range.limitBytes());
            } else {
                assertThatThrownBy(() -> range.forEmptyVolume(0)).hasMessageContaining("above the limit");
            }
        }
    }

    @Test
    void growthNeverShrinks() {
        assertThat(new SizeRange(MIB, 0).forGrowthFrom(7 * MIB)).isEqualTo(7 * MIB);
        assertThatThrownBy(() -> new SizeRange(MIB, MIB).forGrowthFrom(7 * MIB)).hasMessageContaining("do not shrink");
        assertThatThrownBy(() -> new SizeRange(Long.MAX_VALUE, 0)).hasMessageContaining("at most 512 TiB");
    }
}
