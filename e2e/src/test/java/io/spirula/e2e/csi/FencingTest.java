package io.spirula.e2e.csi;

import static io.spirula.e2e.csi.Host.MIB;
import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.csi.client.CsiClient;
import io.spirula.csi.fence.Holder;
import io.spirula.csi.fence.Holders;
import io.spirula.csi.request.Mounter;
import io.spirula.proto.csi.Volume;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

@Tag("mounts")
class FencingTest extends FencingCases {
    @ParameterizedTest
    @EnumSource
    void aLostNodeIsCutOffFromTheVolumeThatMovesAndFromNothingElse(TestStore.Type type) throws IOException {
        loseANode(type, Mounter.FUSE);
    }

    @Test
    void aVolumeWhoseSessionIsLostGoesOnInAnother() throws IOException {
        Volume volume = client.create("a", 64 * MIB);
        Path file = use(client, volume).resolve("file");
        var holders = new Holders(store, imageOf(volume));
        String first = holders.all().getFirst().address();

        store.blocklist(first, Duration.ofHours(1));
        Host.writeDurably(file, "written");
        assertThat(holders.all()).singleElement().extracting(Holder::address).isNotEqualTo(first);
        release(client, volume);
        assertThat(holders.all()).isEmpty();
        assertThat(use(client, volume).resolve("file")).hasContent("written");
    }

    @Test
    void aNodeThatGetsAVolumeBackDropsWhatItHadCached() throws IOException {
        Volume volume = client.create("a", 64 * MIB);
        client.attach(volume, "one");
        Host.writeDurably(use(client, volume).resolve("file"), "old");
        client.unpublish(volume, target(volume));
        client.detach(volume, "one");

        CsiClient two = startNode("two");
        Path staging = Files.createDirectory(directory.resolve("staging-two"));
        two.attach(volume, "two");
        two.stage(volume, staging);
        Host.writeDurably(staging.resolve("file"), "new");
        two.unstage(volume, staging);
        two.detach(volume, "two");

        client.attach(volume, "one");
        assertThat(use(client, volume).resolve("file")).hasContent("new");
    }
}
