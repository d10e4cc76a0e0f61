package io.spirula.e2e.csi;

import static io.spirula.rbd.testing.TwoSites.POOL;
import static io.spirula.rbd.testing.TwoSites.eventually;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.csi.client.CsiClient;
import io.spirula.csi.server.CsiEndpoint;
import io.spirula.proto.addons.replication.ControllerGrpc;
import io.spirula.proto.addons.replication.PromoteVolumeRequest;
import io.spirula.proto.csi.Volume;
import io.spirula.rbd.records.JournalOptions;
import io.spirula.rbd.records.MirrorMode;
import io.spirula.rbd.store.StoreException;
import io.spirula.rbd.testing.TwoSites;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

@Tag("mounts")
class FailoverTest extends InDirectory {
    @Test
    void aFilesystemMountsOnTheSecondSiteByTheSameHandle() throws Exception {
        try (var sites = new TwoSites(directory)) {
            sites.a.stopDaemon();
            sites.b.stopDaemon();
            Volume volume = writeOnTheFirstSite(sites);

            var addons = new CsiEndpoint(directory.resolve("addons.sock"));
            try (var second = SpirulaProcess.standalone(
                            Files.createDirectory(directory.resolve("2")),
                            sites.b.directory.toString(),
                            "--csi-addons-endpoint",
                            "unix://" + addons.socket());
                    var replication = CsiClient.connect(addons)) {
                Path staging = staging(volume);
                assertThatThrownBy(() -> second.client().stage(volume, staging)).hasMessageContaining("primary");
                ControllerGrpc.newBlockingStub(replication.channel())
                        .promoteVolume(PromoteVolumeRequest.newBuilder()
                                .setVolumeId(volume.getVolumeId())
                                .build());
                assertThat(use(second.client(), volume).resolve("ledger")).hasContent("paid");
                release(second.client(), volume);
                second.client().delete(volume);
            }
            assertThat(sites.b.images().list()).isEmpty();
        }
    }

    /** Ends with the volume demoted, and with no process that links the sites. */
    private Volume writeOnTheFirstSite(TwoSites sites) throws Exception {

        var command = SpirulaProcess.cachedCommand(
                "mirror", "daemon", "--store", sites.b.directory.toString(), "--http-address", Http.ANY_PORT);
        Process daemon = new ProcessBuilder(command)
                .redirectErrorStream(true)
                .redirectOutput(directory.resolve("daemon.log").toFile())
                .start();
        try (var first = SpirulaProcess.standalone(
                Files.createDirectory(directory.resolve("1")), sites.a.directory.toString())) {
            String address = Http.addressOf(daemon);
            CsiClient client = first.client().withClass(Map.of("pool", POOL), Map.of());
            Volume volume = client.create("pvc", 64 << 20);
            String name = volume.getVolumeContextOrThrow("imageName");
            Path mounted = use(client, volume);
            sites.a.mirror(name).enable(MirrorMode.JOURNAL, JournalOptions.DEFAULT);
            Files.writeString(mounted.resolve("ledger"), "paid");
            eventually(() -> assertThat(Http.get(address, "/metrics"))
                    .containsPattern("spirula_mirror_leader\\{.*} 1")
                    .containsPattern("spirula_mirror_state\\{image=\"" + name + ".*state=\"replaying\"} 1")
                    .contains("spirula_mirror_lag_seconds{", "spirula_mirror_lag_bytes{"));
            assertThatThrownBy(sites.a.mirror(name)::demote).isInstanceOf(StoreException.class);
            release(client, volume);
            sites.a.mirror(name).demote();
            eventually(() -> assertThat(
                            sites.b.mirror(name).info().orElseThrow().role().name())
                    .isEqualTo("DEMOTED"));
            return volume;
        } finally {
            daemon.destroy();
            daemon.waitFor();
        }
    }
}
