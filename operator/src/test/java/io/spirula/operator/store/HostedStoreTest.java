package io.spirula.operator.store;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.rbd.connect.StoreAddress;
import io.spirula.rbd.connect.Stores;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Instant;
import java.util.Map;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class HostedStoreTest {
    @TempDir
    Path tls;

    @TempDir
    Path record;

    @TempDir
    Path disk;

    @BeforeEach
    void makeCertificates() throws IOException {
        write(tls, Certificates.renew(Map.of(), "localhost", Instant.now()).toFiles());
    }

    @Test
    void theStoreIsCreatedOnceAndFoundAgain() throws IOException {
        String id = serve(new StoreLocation("a", true, ""));
        assertThat(serve(new StoreLocation("a", true, ""))).isEqualTo(id);
        assertThat(serve(new StoreLocation("a", false, ""))).isEqualTo(id);
        assertThat(serve(new StoreLocation("a", false, id))).isEqualTo(id);
    }

    @ParameterizedTest
    @CsvSource({"false, ''", "false, 1234", "true, 1234"})
    void aMissingStoreIsNotReplaced(boolean mayCreate, String id) {
        assertThatThrownBy(() -> serve(new StoreLocation("a", mayCreate, id)))
                .hasMessageContaining("will not start an empty one");
        assertThat(disk).isEmptyDirectory();
    }

    @Test
    void anotherStoreInItsPlaceIsNotServed() throws IOException {
        String other = serve(new StoreLocation("a", true, ""));
        assertThatThrownBy(() -> serve(new StoreLocation("a", false, "1234"))).hasMessageContainingAll(other, "1234");
    }

    /** Returns the id that a client gets over TLS. */
    private String serve(StoreLocation home) throws IOException {
        write(record, home.toData());
        var address = new InetSocketAddress(InetAddress.getLoopbackAddress(), 0);
        try (var store = new HostedStore(StoreLocation.read(record), disk.resolve("store"), address, tls);
                var client = Stores.connect(
                        new StoreAddress.Server("localhost", store.serve().port()), tls)) {
            return client.id();
        }
    }

    private static void write(Path directory, Map<String, String> files) throws IOException {
        for (var file : files.entrySet()) {
            Files.writeString(directory.resolve(file.getKey()), file.getValue());
        }
    }
}
