package io.spirula.e2e.csi;

import static io.spirula.e2e.csi.Host.MIB;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowable;

import io.spirula.csi.client.CsiClient;
import io.spirula.csi.crypt.Encryption;
import io.spirula.csi.node.host.Programs;
import io.spirula.proto.csi.Volume;
import io.spirula.proto.csi.VolumeCapability.AccessMode.Mode;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import java.util.concurrent.CopyOnWriteArrayList;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** No cryptsetup runs here, so this needs no dm-crypt. */
@Tag("mounts")
class SharedEncryptionTest extends DriverRig {
    @Test
    void whileOneWriterMakesTheKeyAnotherWaits() throws IOException {
        client = client.with(CsiClient.block(Mode.MULTI_NODE_MULTI_WRITER))
                .withClass(Map.of("encrypted", "true"), Map.of(Encryption.PASSPHRASE, "open sesame"));
        CsiClient two = startNode("two").with(client.capability()).withClass(client.parameters(), client.secrets());
        Volume volume = client.create("a", MIB);
        Path staging = Files.createDirectory(directory.resolve("staging-two"));
        var second = new CopyOnWriteArrayList<Throwable>();
        intercept("cryptsetup", (_, _) -> {
            intercept("cryptsetup", (_, _) -> new Programs.Result("cryptsetup", 1, "a second key"));
            second.add(catchThrowable(() -> two.stage(volume, staging)));
            return new Programs.Result("cryptsetup", 1, "stopped by the test");
        });
        assertThatThrownBy(() -> client.stage(volume, staging(volume))).hasMessageContaining("stopped by the test");
        assertThat(second).singleElement().asString().contains("ABORTED", "another node may be giving");
        Host.assertNothingAttachedUnder(directory);
    }
}
