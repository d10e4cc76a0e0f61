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
import java.time.Duration;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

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

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void aDeviceThatIsAttachedAfterTheDeadlineIsAdoptedOrUndone(boolean adopt) throws IOException {
        Volume volume = client.create("a", 64 * MIB);
        var gate = new CompletableFuture<Void>();
        intercept("losetup", (limit, command) -> {
            gate.join();
            return Host.PROGRAMS.run(limit, command);
        });
        assertThatThrownBy(() -> client.withDeadline(Duration.ofSeconds(2)).stage(volume, staging(volume)))
                .hasMessageStartingWith("DEADLINE_EXCEEDED");
        assertThatThrownBy(() -> client.unstage(volume, staging(volume))).hasMessageStartingWith("ABORTED");
        gate.complete(null);
        var patiently = await().atMost(Duration.ofMinutes(1)).ignoreExceptions();
        if (adopt) {
            patiently.untilAsserted(() -> client.stage(volume, staging(volume)));
            assertThat(commands)
                    .filteredOn(command -> command.contains("--find"))
                    .hasSize(1);
        }
        patiently.untilAsserted(() -> client.unstage(volume, staging(volume)));
        Host.assertNothingAttachedUnder(directory);
        client.delete(volume);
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

    @Test
    void aStagingPathThatTheHostCannotSeeIsRefused() {
        Volume volume = client.create("a", 64 * MIB);
        assertThatThrownBy(() -> client.stage(volume, directory.resolveSibling("elsewhere")))
                .hasMessageContaining("kubeletDir");
        assertThatThrownBy(() -> client.stage(volume, directory.resolve("missing")))
                .hasMessageContaining("kubeletDir");
        assertThat(directory.resolve("missing")).doesNotExist();
        Host.assertNothingAttachedUnder(directory);
    }
}
