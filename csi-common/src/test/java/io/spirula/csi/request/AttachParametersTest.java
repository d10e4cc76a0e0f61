package io.spirula.csi.request;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class AttachParametersTest {
    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            pool=x                                  | [krbd, nbd, fuse]
            mounter=rbd                             | [krbd]
            mounter=rbd-nbd                         | [nbd]
            mounter=fuse tryOtherMounters=true      | [fuse, krbd, nbd]
            mapOptions=ms_mode=secure               | [krbd]
            mapOptions=nbd:try-netlink              | [krbd, nbd, fuse]
            """)
    void aClassChoosesThePaths(String parameters, String order) {
        assertThat(AttachParameters.parse(map(parameters)).order()).hasToString(order);
    }

    @Test
    void krbdGetsItsOwnOptions() {
        var parameters = AttachParameters.parse(
                Map.of("mapOptions", "krbd:lock_on_read, queue_depth=1024;nbd:try-netlink\n", "unmapOptions", "force"));
        assertThat(parameters.krbdOptions()).containsExactly("lock_on_read", "queue_depth=1024");
        assertThat(parameters.forceUnmap()).isTrue();
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "mounter=iscsi",
                "tryOtherMounters=maybe",
                "mapOptions=share",
                "mapOptions=secret=hush",
                "mapOptions=queue_depth=1\tpool",
                "mapOptions=nbd:io-timeout=30",
                "unmapOptions=lazy"
            })
    void whatWouldNotBeHonouredIsRefusedByName(String parameter) {
        assertThatThrownBy(() -> AttachParameters.parse(map(parameter)))
                .hasMessageContaining(parameter.split("=")[0])
                .hasMessageNotContaining("hush");
    }

    @Test
    void aPvOfCephCsiIsStagedWithoutWhatIsDispensable() {
        var context = Map.of(
                "mapOptions", "KRBD :udev,ms_mode=secure; nbd:io-timeout=30", "unmapOptions", "krbd:force;nbd:force");

        assertThat(AttachParameters.ofVolume(context))
                .isEqualTo(new AttachParameters(List.of(Mounter.KRBD), List.of("ms_mode=secure"), true));
        assertThatThrownBy(() -> AttachParameters.parse(context)).hasMessageContaining("'udev'");
        assertThatThrownBy(() -> AttachParameters.ofVolume(Map.of("mapOptions", "nbd:encryption-format=luks2")))
                .hasMessageContaining("'encryption-format'");
    }

    private static Map<String, String> map(String text) {
        return Stream.of(text.split(" "))
                .map(pair -> pair.split("=", 2))
                .collect(Collectors.toMap(pair -> pair[0], pair -> pair[1]));
    }
}
