package io.spirula.e2e.csi;

import static io.spirula.e2e.csi.Host.MIB;
import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.proto.csi.Volume;
import java.io.IOException;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** What needs the guest's kernel. */
@Tag("in-guest")
class KernelPathsTest extends DriverRig {
    @Test
    void aMountedExt4Grows() throws IOException {
        Volume volume = client.create("a", 16 * MIB);
        Host.writeDurably(use(client, volume).resolve("file"), "kept");
        client.expand(volume, 64 * MIB);
        expandOnNode(volume);
        assertThat(totalBytes(volume)).isGreaterThan(48 * MIB);
        assertThat(target(volume).resolve("file")).hasContent("kept");
        release(client, volume);
    }
}
