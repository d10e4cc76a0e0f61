package io.spirula.e2e.csi;

import static io.spirula.e2e.csi.Http.get;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import io.spirula.proto.csi.ProbeRequest;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

@Tag("mounts")
class StoreHealthTest extends InDirectory {
    @Test
    void aRoleIsHealthyWithoutItsStoreAndUsesItOnceItIsBack() throws Exception {
        Path obstacle = Files.createFile(directory.resolve("disk"));

        try (var driver = SpirulaProcess.standalone(directory, obstacle + "/store", "--http-address", Http.ANY_PORT)) {
            String address = Http.addressOf(driver.process());
            assertThat(driver.client()
                            .identity()
                            .probe(ProbeRequest.getDefaultInstance())
                            .getReady()
                            .getValue())
                    .isTrue();
            assertThat(get(address, "/healthz")).isEqualTo("ok\n");
            assertThatThrownBy(() -> driver.client().create("a", 0)).hasMessageContaining(obstacle.toString());
            await().atMost(Duration.ofMinutes(1))
                    .untilAsserted(() ->
                            assertThat(get(address, "/metrics")).contains("spirula_store_up{cluster=\"default\"} 0"));

            Files.delete(obstacle);
            assertThat(driver.client().create("a", 0).getCapacityBytes()).isEqualTo(1 << 30);
        }
    }

    @Test
    void aStoreThatAnswersShowsItsSpace() throws Exception {

        try (var driver = SpirulaProcess.standalone(directory, directory + "/store", "--http-address", Http.ANY_PORT)) {
            String address = Http.addressOf(driver.process());
            await().atMost(Duration.ofMinutes(1))
                    .untilAsserted(() -> assertThat(get(address, "/metrics"))
                            .contains(
                                    "spirula_store_up{cluster=\"default\"} 1",
                                    "spirula_pool_used_bytes{cluster=\"default\",pool=\"rbd\"}",
                                    "spirula_pool_available_bytes{cluster=\"default\",pool=\"rbd\"}"));
        }
    }
}
