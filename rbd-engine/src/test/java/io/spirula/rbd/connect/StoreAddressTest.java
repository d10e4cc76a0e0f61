package io.spirula.rbd.connect;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.StoreException;
import java.nio.file.Path;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class StoreAddressTest {
    @Test
    void eachFormParsesAndPrintsAgain() {
        Map.of(
                        "/var/lib/store", new StoreAddress.Directory(Path.of("/var/lib/store")),
                        "./a:b", new StoreAddress.Directory(Path.of("./a:b")),
                        "ceph:", new StoreAddress.Ceph(null),
                        "ceph:/etc/ceph/b.conf", new StoreAddress.Ceph(Path.of("/etc/ceph/b.conf")),
                        "grpcs://store.spirula.svc:7443", new StoreAddress.Server("store.spirula.svc", 7443),
                        "grpcs://[::1]:1", new StoreAddress.Server("::1", 1))
                .forEach((text, address) ->
                        assertThat(StoreAddress.parse(text)).isEqualTo(address).hasToString(text));
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "",
                " ",
                "a\0b",
                "grpc://host:1",
                "cpeh:",
                "ceph://x",
                "grpcs://host",
                "grpcs://host:0",
                "grpcs://host:65536",
                "grpcs://user:secret@host:1",
                "grpcs://host:1/path",
                "grpcs://:1",
                "grpcs://a b:1"
            })
    void whatIsNoneOfThemIsRefused(String text) {
        assertThatThrownBy(() -> StoreAddress.parse(text))
                .hasMessageNotContaining("secret")
                .isInstanceOfSatisfying(
                        StoreException.class, e -> assertThat(e.errno()).isEqualTo(Errno.INVALID));
    }
}
