package io.spirula.csi.request;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class FenceParametersTest {
    @Test
    void rangesOfBothFamiliesAreTakenAsPeopleWriteThem() {
        assertThat(FenceParameters.ranges(List.of(" 10.0.0.0/24\n", "fd00::/64", "::1/128")))
                .containsExactly("10.0.0.0/24", "fd00::/64", "::1/128");
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "",
                "10.0.0.1",
                "0.0.0.0/0",
                "10.0.0.1/33",
                "10.1/16",
                "010.0.0.1/32",
                "10.0.0.256/32",
                "::/129",
                ":::/64",
                "node-1/32",
                "10.0.0.1:0/7"
            })
    void anythingElseIsRefused(String range) {
        assertThatThrownBy(() -> FenceParameters.ranges(List.of("10.0.0.1/32", range)))
                .hasMessageContaining("must be ADDRESS/BITS");
    }
}
