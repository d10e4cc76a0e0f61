package io.spirula.csi.request;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.Random;
import java.util.UUID;
import java.util.stream.Collectors;
import org.junit.jupiter.api.Test;

class HandleTest {
    private static final String EXAMPLE = "0001-0009-rook-ceph-0000000000000002-7c1f0a52-3b9e-4d68-a1c4-5e2f8b90d311";

    @Test
    void readsAndWritesTheFormOfCephCsi() {
        var handle = new Handle("rook-ceph", 2, UUID.fromString("7c1f0a52-3b9e-4d68-a1c4-5e2f8b90d311"));
        assertThat(Handle.parse(EXAMPLE)).contains(handle);
        assertThat(handle).hasToString(EXAMPLE);
    }

    @Test
    void anyClusterIdSurvivesARoundTripWithin128Bytes() {
        var random = new Random(1);
        for (int i = 0; i < 2000; i++) {
            String cluster = random.ints(random.nextInt(1, 65), 0, 5)
                    .mapToObj(at -> "-0af.".substring(at, at + 1))
                    .collect(Collectors.joining());
            var handle = new Handle(
                    cluster, random.nextLong(Long.MAX_VALUE), new UUID(random.nextLong(), random.nextLong()));
            assertThat(Handle.parse(handle.toString())).contains(handle);
            assertThat(handle.toString()).hasSizeLessThanOrEqualTo(128);
        }
    }

    @Test
    void aHandleWithACharacterMissingIsNoHandle() {
        for (int i = 0; i < EXAMPLE.length(); i++) {
            assertThat(Handle.parse(new StringBuilder(EXAMPLE).deleteCharAt(i).toString()))
                    .isEmpty();
        }
    }
}
