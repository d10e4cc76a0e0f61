package io.spirula.e2e.csi;

import static io.spirula.e2e.csi.Host.MIB;
import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.csi.client.CsiClient;
import io.spirula.csi.request.Mounter;
import io.spirula.proto.csi.Volume;
import io.spirula.proto.csi.VolumeCapability.AccessMode.Mode;
import java.nio.file.Path;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

@Tag("mounts")
class QosTest extends DriverRig {
    /** At one write a second, dd would run out of time before it had written these. */
    private static final int BLOCKS = 200;

    @ParameterizedTest
    @EnumSource
    void aLimitIsSetAndLiftedOnADeviceInUse(TestStore.Type type) throws Exception {
        try (var storageClass = TestClass.create(type, directory, Mounter.FUSE)) {
            client = storageClass.on(client).with(CsiClient.block(Mode.SINGLE_NODE_WRITER));
            Volume volume = client.create("a", 4 * MIB);
            Path device = use(client, volume);
            Volume other = client.create("b", 4 * MIB);
            Path unlimited = use(client, other);
            write(device, 1);

            modify(client, volume, Map.of("maxWriteIops", "1"));
            var limited = CompletableFuture.runAsync(
                    () -> write(device, BLOCKS),
                    task -> Thread.ofPlatform().daemon().start(task));
            write(unlimited, 3 * BLOCKS);
            assertThat(limited).as("a third of the writes, begun earlier").isNotDone();
            assertThat(problems(client, volume)).containsExactly("CannotSurviveRestart");

            modify(client, volume, Map.of("maxWriteIops", "0"));
            limited.get();
            release(client, volume);
            release(client, other);
        }
    }

    private static void write(Path device, int blocks) {
        Host.PROGRAMS.check("dd", "if=/dev/urandom", "of=" + device, "bs=4k", "count=" + blocks, "oflag=direct");
    }
}
