package io.spirula.e2e.csi;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.gson.JsonParser;
import io.spirula.csi.client.CsiClient;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

@Tag("faults")
class LargeRequestsTest {
    private static final int MIB = 1 << 20;

    @Test
    void aControllerWithLittleMemoryRefusesThemAndCarriesOn(@TempDir Path directory) throws Exception {
        var flags = List.of("--store", directory.resolve("store").toString(), "--log-format", "json");
        try (var controller = SpirulaProcess.startUncached(
                        "csi-controller", directory, flags, "-Xmx96m", "-XX:+ExitOnOutOfMemoryError");
                var threads = Executors.newFixedThreadPool(16)) {
            CsiClient client = controller.client();
            String pastTheMessage = "n".repeat(4 * MIB);
            String pastTheField = "n".repeat(MIB - 1000);
            var calls = new ArrayList<Future<?>>();
            for (int i = 0; i < 64; i++) {
                calls.add(threads.submit(() -> {
                    assertThatThrownBy(() -> client.create(pastTheMessage, MIB))
                            .hasMessageContainingAll("RESOURCE_EXHAUSTED", "1048576");
                    assertThatThrownBy(() -> client.create(pastTheField, MIB))
                            .hasMessageContainingAll("INVALID_ARGUMENT", "at most 256");
                    assertThatThrownBy(() ->
                                    client.create(client.createRequest("a", MIB).putParameters(pastTheField, "x")))
                            .hasMessageContainingAll("INVALID_ARGUMENT", "at most 256");
                }));
            }
            for (Future<?> call : calls) {
                call.get();
            }

            assertThat(client.create("a", MIB).getCapacityBytes()).isEqualTo(MIB);
            assertThat(controller.log().lines()).allSatisfy(line -> {
                assertThat(line.length()).isLessThan(10_000);
                assertThat(JsonParser.parseString(line).isJsonObject()).isTrue();
            });
        }
    }
}
