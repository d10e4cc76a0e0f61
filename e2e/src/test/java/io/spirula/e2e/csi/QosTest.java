package io.spirula.e2e.csi;

import static io.spirula.e2e.csi.Host.MIB;
import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.csi.client.CsiClient;
import io.spirula.csi.request.Mounter;
import io.spirula.proto.csi.Volume;
import io.spirula.proto.csi.VolumeCapability.AccessMode.Mode;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Map;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** A busy machine can only make the writes slower, so the one bound on their time is from below. */
@Tag("mounts")
class QosTest extends DriverRig {
    @ParameterizedTest
    @EnumSource
    void aLimitIsSetAndLiftedOnADeviceInUse(TestStore.Type type) throws Exception {
        try (var storageClass = TestClass.create(type, directory, Mounter.FUSE)) {
            client = storageClass.on(client).with(CsiClient.block(Mode.SINGLE_NODE_WRITER));
            Volume volume = client.create("a", 4 * MIB);
            Path device = use(client, volume);
            write(device, 1);

            modify(client, volume, Map.of("maxWriteIops", "1"));
            assertThat(write(device, 4)).isGreaterThan(Duration.ofSeconds(2));
            assertThat(problems(client, volume)).containsExactly("CannotSurviveRestart");

            modify(client, volume, Map.of("maxWriteIops", "0"));
            write(device, 400); // under the limit, dd would run out of time
            release(client, volume);
        }
    }

    private static Duration write(Path device, int blocks) {
        long start = System.nanoTime();
        Host.PROGRAMS.check("dd", "if=/dev/urandom", "of=" + device, "bs=4k", "count=" + blocks, "oflag=direct");
        return Duration.ofNanos(System.nanoTime() - start);
    }
}
