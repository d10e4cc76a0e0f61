package io.spirula.e2e.csi;

import static io.spirula.e2e.csi.Host.MIB;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import io.spirula.csi.client.CsiClient;
import io.spirula.csi.node.attach.KrbdDriver;
import io.spirula.csi.request.Mounter;
import io.spirula.proto.csi.Volume;
import io.spirula.proto.csi.VolumeCapability.AccessMode.Mode;
import io.spirula.rbd.testing.CephLab;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.MethodSource;

/** What needs the guest's kernel. */
@Tag("in-guest")
class KernelPathsTest extends FencingCases {
    static Stream<Arguments> cases() {
        return Matrix.of(
                List.of("KRBD, CEPH, ext4, rbd", "NBD, EMBEDDED, xfs, nbd", "FUSE, EMBEDDED, ext4, loop"),
                List.of("KRBD, CEPH, xfs, rbd", "NBD, EMBEDDED, ext4, nbd", "FUSE, EMBEDDED, xfs, loop"));
    }

    @ParameterizedTest
    @MethodSource("cases")
    void aVolumeIsFormattedGrownInUseRestoredAndDeleted(
            Mounter mounter, TestStore.Type store, String type, String driver) throws IOException {
        try (var storageClass = TestClass.create(store, directory, mounter)) {
            client = storageClass.on(client).with(CsiClient.filesystem(type, Mode.SINGLE_NODE_WRITER));
            long size = type.equals("xfs") ? 300 * MIB : 16 * MIB;
            Volume volume = client.create("a", size);
            client.attach(volume, "one");
            Host.writeDurably(use(client, volume).resolve("file"), "first");
            assertThat(Host.devicesUnder(directory)).singleElement().asString().startsWith("/dev/" + driver);
            assertThat(problems(client, volume)).hasSize(mounter == Mounter.FUSE ? 1 : 0);

            var snapshot = client.snapshot("s", volume);
            client.expand(volume, 2 * size);
            expandOnNode(volume);
            assertThat(totalBytes(volume)).isGreaterThan(size * 3 / 2);
            Host.writeDurably(target(volume).resolve("file"), "later");
            Volume restored = client.restore("b", size, snapshot);
            assertThat(use(client, restored).resolve("file")).hasContent("first");
            release(client, restored);
            release(client, volume);
            assertThat(use(client, volume).resolve("file")).hasContent("later");
            release(client, volume);

            Host.assertNothingAttachedUnder(directory);
            client.detach(volume, "one");
            client.delete(restored);
            client.delete(snapshot);
            client.delete(volume);
        }
    }

    @Test
    void withNoMounterCephTakesKrbdUnlessTheImageNeedsTheEngine() throws IOException {
        try (var storageClass = TestClass.create(TestStore.Type.CEPH, directory, Mounter.KRBD)) {
            for (var expected :
                    Map.of("layering", "/dev/rbd", "journaling", "/dev/nbd").entrySet()) {
                var parameters = new HashMap<>(storageClass.parameters());
                parameters.remove("mounter");
                parameters.put("imageFeatures", expected.getKey());
                CsiClient raw = client.withClass(parameters, storageClass.secrets())
                        .with(CsiClient.block(Mode.SINGLE_NODE_WRITER));
                Volume volume = raw.create(expected.getKey(), MIB);
                Host.writeDurably(use(raw, volume), "kept");
                assertThat(Host.devicesUnder(directory))
                        .singleElement()
                        .asString()
                        .startsWith(expected.getValue());

                Path reader = directory.resolve("reader");
                raw.publish(volume, staging(volume), reader, true);
                assertThat(Host.firstBlock(reader)).startsWith("kept");
                assertThatThrownBy(() -> Host.writeDurably(reader, "lost")).isInstanceOf(IOException.class);
                raw.unpublish(volume, reader);
                release(raw, volume);
            }
        }
    }

    @Test
    void krbdReportsALimitThatItIgnoresAndASessionThatItHasLost() throws IOException {
        try (var storageClass = TestClass.create(TestStore.Type.CEPH, directory, Mounter.KRBD);
                var ceph = CephLab.connect()) {
            client = storageClass.on(client).with(CsiClient.block(Mode.SINGLE_NODE_WRITER));
            Volume volume = client.create("a", MIB);
            Host.writeDurably(use(client, volume), "kept");

            modify(client, volume, Map.of("maxIops", "100"));
            assertThat(problems(client, volume)).containsExactly("NeedsEngine");
            modify(client, volume, Map.of("maxIops", "0"));
            assertThat(problems(client, volume)).isEmpty();

            ceph.blocklist(KrbdDriver.describe(KrbdDriver.all().getFirst(), "client_addr"), Duration.ofHours(1));
            await().atMost(Duration.ofMinutes(1))
                    .untilAsserted(() -> assertThat(problems(client, volume)).containsExactly("KernelClientLost"));
            release(client, volume);
            assertThat(Host.firstBlock(use(client, volume))).startsWith("kept");
            Host.writeDurably(target(volume), "writable");
            assertThat(problems(client, volume)).isEmpty();
            release(client, volume);
        }
    }

    @ParameterizedTest
    @CsvSource({"CEPH, KRBD", "EMBEDDED, NBD"})
    void aLostNodeIsCutOff(TestStore.Type type, Mounter mounter) throws IOException {
        loseANode(type, mounter);
    }
}
