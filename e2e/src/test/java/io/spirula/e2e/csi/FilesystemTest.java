package io.spirula.e2e.csi;

import static io.spirula.e2e.csi.Host.MIB;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.csi.client.CsiClient;
import io.spirula.proto.csi.Volume;
import io.spirula.proto.csi.VolumeCapability.AccessMode.Mode;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

@Tag("mounts")
class FilesystemTest extends DriverRig {
    private Volume mounted(String type) throws IOException {
        client = client.with(CsiClient.filesystem(type, Mode.SINGLE_NODE_WRITER));
        Volume volume = client.create("a", 300 * MIB);
        Host.writeDurably(use(client, volume).resolve("file"), "first");
        return volume;
    }

    @ParameterizedTest
    @ValueSource(strings = {"ext4", "xfs"})
    void restoresMountBesideTheirSourceAndFillALargerVolume(String type) throws IOException {
        Volume source = mounted(type);
        var snapshot = client.snapshot("s", source);
        Host.writeDurably(target(source).resolve("file"), "later");
        Volume same = client.restore("b", 0, snapshot);
        Volume larger = client.restore("c", 600 * MIB, snapshot);
        assertThat(use(client, same).resolve("file")).hasContent("first");
        assertThat(use(client, larger).resolve("file")).hasContent("first");
        assertThat(target(source).resolve("file")).hasContent("later");
        assertThat(totalBytes(larger)).isGreaterThan(500 * MIB);
        assertThat(commands)
                .filteredOn(command -> command.getFirst().startsWith("mkfs"))
                .hasSize(1);
    }

    @ParameterizedTest
    @ValueSource(strings = {"ext4", "xfs"})
    void readersOfALiveSnapshotReplayItsJournalInPrivate(String type) throws IOException {
        Volume copy = client.restore("b", 600 * MIB, client.snapshot("s", mounted(type)));
        var readOnly = CsiClient.filesystem(type, Mode.MULTI_NODE_READER_ONLY);
        Path first = use(client.with(readOnly), copy);
        Path second = Files.createDirectory(directory.resolve("second"));
        startNode("two").with(readOnly).stage(copy, second);
        for (Path mount : List.of(first, second)) {
            assertThat(mount.resolve("file")).hasContent("first");
            assertThatThrownBy(() -> Files.createFile(mount.resolve("new"))).hasMessageContaining("Read-only");
        }
        release(client, copy);
        var names = new ArrayList<String>();
        store.listObjects(store.pool("rbd").defaultNamespace(), names::add);
        String id = imageOf(copy).id();
        assertThat(names).noneMatch(name -> name.startsWith("rbd_data." + id));
    }

    @Test
    void aReadOnlyPublicationRefusesWritesWhileAnotherMakesThem() throws IOException {
        Volume volume = mounted("ext4");
        Path reader = directory.resolve("a reader");
        client.publish(volume, staging(volume), reader, true);
        client.publish(volume, staging(volume), reader, true);
        assertThatThrownBy(() -> client.publish(volume, staging(volume), reader, false))
                .hasMessageStartingWith("ALREADY_EXISTS");
        assertThatThrownBy(() -> Files.createFile(reader.resolve("new"))).hasMessageContaining("Read-only");
        Files.writeString(target(volume).resolve("file"), "second");
        assertThat(reader.resolve("file")).hasContent("second");
    }

    @Test
    void xfsGrowsWhileMounted() throws IOException {
        Volume volume = mounted("xfs");
        client.expand(volume, 700 * MIB);
        assertThat(expandOnNode(volume)).isEqualTo(700 * MIB);
        assertThat(totalBytes(volume)).isGreaterThan(600 * MIB);
        assertThat(target(volume).resolve("file")).hasContent("first");
    }

    @Test
    void whereMountedExt4MayNotGrowItGrowsAtTheNextStage() throws IOException {
        Volume volume = mounted("ext4");
        // Some hosts have the capability and some do not.
        intercept(
                "resize2fs",
                (limit, command) -> Host.PROGRAMS.run(
                        limit,
                        Stream.concat(
                                        Stream.of("setpriv", "--bounding-set=-sys_resource", "/sbin/resize2fs"),
                                        command.stream().skip(1))
                                .toList()));
        client.expand(volume, 700 * MIB);
        assertThatThrownBy(() -> expandOnNode(volume))
                .hasMessageStartingWith("FAILED_PRECONDITION")
                .hasMessageContaining("restart its pods");
        release(client, volume);
        assertThat(use(client, volume).resolve("file")).hasContent("first");
        assertThat(expandOnNode(volume)).isEqualTo(700 * MIB);
        assertThat(totalBytes(volume)).isGreaterThan(600 * MIB);
    }

    /** The kubelet skips its walk over every file only if the root is as it left it. */
    @ParameterizedTest
    @ValueSource(strings = {"ext4", "xfs"})
    void theRootKeepsTheGroupAndModeThatTheKubeletGaveIt(String type) throws IOException {
        Volume volume = mounted(type);
        Files.setAttribute(target(volume), "unix:gid", 2000);
        Files.setAttribute(target(volume), "unix:mode", 02770);
        release(client, volume);
        assertThat(Files.readAttributes(use(client, volume), "unix:gid,mode"))
                .isEqualTo(Map.of("gid", 2000, "mode", 042770));
    }

    @Test
    void mountFlagsAndMkfsOptionsTakeEffect() throws IOException {
        var capability = client.capability().toBuilder();
        capability.getMountBuilder().addMountFlags("noexec");
        CsiClient tuned = client.with(capability.build()).withClass(Map.of("mkfsOptions", "-L  ledger"), Map.of());
        Path target = use(tuned, tuned.create("a", 64 * MIB));
        assertThat(Host.PROGRAMS.check("findmnt", "-no", "OPTIONS", target.toString()))
                .contains("noexec");
        assertThat(Host.PROGRAMS.check("e2label", Host.devicesUnder(directory).getFirst()))
                .isEqualTo("ledger");
    }
}
