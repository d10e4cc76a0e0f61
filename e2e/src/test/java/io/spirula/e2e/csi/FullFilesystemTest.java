package io.spirula.e2e.csi;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.spirula.csi.client.CsiClient;
import io.spirula.proto.csi.Volume;
import io.spirula.proto.csi.VolumeCapability.AccessMode.Mode;
import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Quota;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;

/** A pod fills the store under its filesystem, which is larger, and keeps that filesystem. */
@Tag("mounts")
class FullFilesystemTest extends InDirectory {
    private static final int MIB = 1 << 20;

    enum Bound {
        DISK,
        QUOTA
    }

    enum Way {
        LOCAL,
        REMOTE,
        JOURNALED
    }

    static Stream<Arguments> cases() {
        return Matrix.of(
                List.of("ext4, DISK, LOCAL", "ext4, QUOTA, REMOTE", "xfs, DISK, JOURNALED"),
                List.of("xfs, QUOTA, LOCAL", "xfs, DISK, REMOTE"));
    }

    @ParameterizedTest
    @MethodSource("cases")
    void itDeletesItsFileAndWritesAgain(String filesystem, Bound bound, Way way) throws Exception {
        Path disk = Files.createDirectory(directory.resolve("disk"));
        Host.PROGRAMS.check(
                "mount",
                "-t",
                "tmpfs",
                "-o",
                "size=" + (bound == Bound.DISK ? "160m" : "1g"),
                "tmpfs",
                disk.toString());
        String address = disk.resolve("store").toString();
        // Whoever opens the directory first owns it, and the other goes through its socket.
        try (ObjectStore owner = way == Way.REMOTE ? Stores.open(address) : null;
                var driver = SpirulaProcess.standalone(directory, address);
                ObjectStore store = owner == null ? Stores.open(address) : owner.newSession()) {
            store.setQuota("rbd", new Quota(bound == Bound.QUOTA ? 100 * MIB : 0, 0));
            String features = "layering,exclusive-lock,object-map" + (way == Way.JOURNALED ? ",journaling" : "");
            CsiClient client = driver.client()
                    .with(CsiClient.filesystem(filesystem, Mode.SINGLE_NODE_WRITER))
                    .withClass(Map.of("mounter", "fuse", "imageFeatures", features), Map.of());
            Volume volume = client.create("volume", 4096L * MIB);
            Path pod = use(client, volume);
            succeeds(pod, "head -c 3M /dev/urandom > kept && sha256sum kept > sum && sync -f .");
            // From here on, even what the filesystem overwrites needs new blocks.
            client.snapshot("snapshot", volume);

            assertThat(run(pod, "dd if=/dev/zero of=large bs=1M count=200 conv=fsync"))
                    .isNotZero();
            // Small writes take what large ones have left. Then come directories, inodes and links in new places.
            run(
                    pod,
                    "for i in $(seq 40); do dd if=/dev/zero of=small$i bs=4k count=$((i % 2 * 60 + 1)) conv=fsync; done");
            succeeds(pod, "for i in $(seq 40); do mkdir d$i && touch d$i/f && ln -s $PWD/$PWD/f d$i/l; done");
            succeeds(pod, "mkdir many && cd many && seq -f a-rather-long-name-%g 600 | xargs touch && sync .");

            release(client, volume);
            use(client, volume);
            assertThat(run(pod, "dd if=/dev/zero of=refused bs=1M count=40 conv=fsync"))
                    .isNotZero();
            succeeds(pod, "rm large refused");

            // The node trims by itself.
            await().atMost(Duration.ofMinutes(2))
                    .until(() -> store.space(store.pool("rbd").id()).availableBytes() > 50 * MIB);
            succeeds(pod, "head -c 16M /dev/urandom > new && sha256sum new >> sum && sync new sum && fstrim .");
            release(client, volume);
            succeeds(use(client, volume), "sha256sum -c sum && test $(ls many | wc -l) = 600 && readlink d40/l");
            assertThat(problems(client, volume)).isEmpty();
            release(client, volume);
        }
    }

    private void succeeds(Path pod, String script) throws IOException, InterruptedException {
        assertThat(run(pod, script))
                .as("%s: %s", script, Files.readString(directory.resolve("output")))
                .isZero();
    }

    private int run(Path pod, String script) throws IOException, InterruptedException {
        return Host.run(List.of("sh", "-c", "cd \"$0\" && " + script, pod.toString()), directory.resolve("output"));
    }
}
