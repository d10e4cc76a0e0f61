package io.spirula.e2e.csi;

import static io.spirula.e2e.csi.Host.MIB;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import io.spirula.csi.client.CsiClient;
import io.spirula.proto.csi.Volume;
import io.spirula.proto.csi.VolumeCapability.AccessMode.Mode;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.store.StoreException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** Unstaging succeeds only when the mount, the device and the lock are all gone. */
@Tag("mounts")
class UnstageTest extends DriverRig {
    @BeforeEach
    void useLoopDevices() {
        client = client.withClass(BY_FUSE, Map.of());
    }

    @Test
    void aDeviceThatIsHeldOpenFailsEveryRetryUntilItIsClosed() throws IOException {
        Volume volume = client.create("a", 64 * MIB);
        client.stage(volume, staging(volume));
        try (var _ = Files.newInputStream(Path.of(Host.devicesUnder(directory).getFirst()))) {
            for (int attempt = 0; attempt < 2; attempt++) {
                assertThatThrownBy(() -> client.unstage(volume, staging(volume)))
                        .hasMessageContaining("is still open");
                assertThat(Host.mountsUnder(staging(volume))).isEmpty();
            }
            assertThatThrownBy(() -> open(volume, Access.EXCLUSIVE)).isInstanceOf(StoreException.class);
        }
        client.unstage(volume, staging(volume));
        Host.assertNothingAttachedUnder(directory);
        open(volume, Access.EXCLUSIVE).close();
    }

    @Test
    void aPublishedVolumeStaysStagedAndOtherVolumesPathsAreLeftAlone() throws IOException {
        client = client.with(CsiClient.block(Mode.SINGLE_NODE_WRITER));
        Volume volume = client.create("a", MIB);
        Path device = use(client, volume);
        assertThatThrownBy(() -> client.unstage(volume, staging(volume)))
                .hasMessageContaining("still published at [" + device);
        client.unpublish(client.create("b", MIB), device);
        assertThat(Files.readAllBytes(device)).hasSize(1 << 20);
    }

    @Test
    void aDeviceThatWasDetachedByHandCanStillBeReleased() throws IOException {
        client = client.with(CsiClient.block(Mode.SINGLE_NODE_WRITER));
        Volume volume = client.create("a", MIB);
        use(client, volume);
        Host.PROGRAMS.check("losetup", "--detach", Host.devicesUnder(directory).getFirst());
        await().until(() -> Host.devicesUnder(directory).isEmpty());
        release(client, volume);
        Host.assertNothingAttachedUnder(directory);
        client.delete(volume);
    }
}
