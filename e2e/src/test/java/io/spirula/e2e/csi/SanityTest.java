package io.spirula.e2e.csi;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;

/** Kubernetes' own conformance suite for CSI drivers. */
@Tag("mounts")
class SanityTest extends InDirectory {
    /** csi-sanity's words for what does not apply: a node takes any number of volumes. */
    private static final Set<String> NOT_ADVERTISED = Set.of("No MaxVolumesPerNode");

    static Stream<Arguments> cases() {
        return Matrix.of(List.of("EMBEDDED, block", "CEPH, mount"), List.of("EMBEDDED, mount", "CEPH, block"));
    }

    @ParameterizedTest
    @MethodSource("cases")
    void passesAndSkipsOnlyWhatIsNotAdvertised(TestStore.Type type, String accessType) throws Exception {
        Path report = directory.resolve("report.json");
        Path output = directory.resolve("sanity.log");
        try (var store = TestStore.create(type, directory)) {
            try (var driver = SpirulaProcess.standalone(directory, store.address())) {
                int status = Host.run(
                        List.of(
                                Host.tool("csi-sanity"),
                                "--csi.endpoint=unix://" + driver.endpoint().socket(),
                                "--csi.mountdir=" + directory.resolve("mount"),
                                "--csi.stagingdir=" + directory.resolve("staging"),
                                "--csi.testvolumeaccesstype=" + accessType,
                                "--csi.testvolumeparameters="
                                        + Files.writeString(directory.resolve("class.yaml"), "pool: " + store.pool()),
                                "--csi.testvolumemutableparameters="
                                        + Files.writeString(directory.resolve("attributes.yaml"), "maxIops: '5000'"),
                                "--csi.testnodevolumeattachlimit",
                                "--ginkgo.no-color",
                                "--ginkgo.seed=1",
                                "--ginkgo.json-report=" + report),
                        output);
                assertThat(status).as(Files.readString(output) + driver.log()).isZero();
            }
            assertThat(store.volumeObjects()).isEmpty();
        }
        Host.assertNothingAttachedUnder(directory);

        Map<String, List<JsonObject>> byState = JsonParser.parseString(Files.readString(report))
                .getAsJsonArray()
                .get(0)
                .getAsJsonObject()
                .getAsJsonArray("SpecReports")
                .asList()
                .stream()
                .map(JsonElement::getAsJsonObject)
                .filter(spec -> spec.get("LeafNodeType").getAsString().equals("It"))
                .collect(Collectors.groupingBy(spec -> spec.get("State").getAsString()));
        System.out.printf(
                "csi-sanity, %s, %s: %d passed, %d skipped%n",
                type,
                accessType,
                byState.get("passed").size(),
                byState.get("skipped").size());
        assertThat(byState.get("passed")).hasSizeGreaterThanOrEqualTo(85);
        assertThat(byState.get("skipped"))
                .map(spec -> spec.getAsJsonObject("Failure").get("Message").getAsString())
                .isSubsetOf(NOT_ADVERTISED);
    }
}
