package io.spirula.e2e.csi;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowable;
import static org.awaitility.Awaitility.await;

import io.spirula.csi.client.CsiClient;
import io.spirula.proto.csi.Snapshot;
import io.spirula.proto.csi.Volume;
import io.spirula.proto.csi.VolumeCapability.AccessMode.Mode;
import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Quota;
import java.io.IOException;
import java.lang.foreign.MemorySegment;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** A store with no room left refuses what adds to it, still frees space, and then goes on with no restart. */
@Tag("mounts")
class FullStoreTest extends InDirectory {
    private static final int MIB = 1 << 20;
    private static final int WRITTEN_MIB = 12;
    private static final String FEATURES = "layering,exclusive-lock,object-map,fast-diff";

    enum Bound {
        DISK,
        QUOTA,
        CEPH_QUOTA
    }

    private record Used(Volume volume, Snapshot snapshot, String device) {}

    private Path sample;

    @ParameterizedTest
    @EnumSource
    void discardsAndDeletionsMakeRoomAgain(Bound bound) throws Exception {
        var content = new byte[WRITTEN_MIB * MIB];
        new SplittableRandom(1).nextBytes(content);
        sample = Files.write(directory.resolve("sample"), content);
        Path disk = Files.createDirectory(directory.resolve("disk"));
        if (bound == Bound.DISK) {
            Host.PROGRAMS.check("mount", "-t", "tmpfs", "-o", "size=128m", "tmpfs", disk.toString());
        }
        try (var place = TestStore.create(
                        bound == Bound.CEPH_QUOTA ? TestStore.Type.CEPH : TestStore.Type.EMBEDDED, disk);
                var driver = SpirulaProcess.standalone(directory, place.address());
                var store = Stores.open(place.address())) {
            var clients = List.of(FEATURES, FEATURES + ",journaling").stream()
                    .map(features -> driver.client()
                            .with(CsiClient.block(Mode.SINGLE_NODE_WRITER))
                            .withClass(Map.of("pool", place.pool(), "imageFeatures", features), Map.of()))
                    .toList();
            CsiClient client = clients.getFirst();
            var volumes = new ArrayList<Used>();
            for (var each : clients) {
                volumes.add(written(each, "volume-" + volumes.size()));
            }
            Used survivor = written(client, "survivor");
            fill(store, place.pool(), bound);

            assertThatThrownBy(() -> client.create("refused", MIB)).hasMessageStartingWith("RESOURCE_EXHAUSTED");
            for (Used used : volumes) {
                assertThat(write(used, 2 * WRITTEN_MIB))
                        .as("a write to the full store")
                        .isNotZero();
            }
            for (Used used : volumes) {
                assertThat(holdsSample(used, 0)).isTrue();
                // The snapshot keeps these blocks, so the store stays full.
                Host.PROGRAMS.check("blkdiscard", "--force", "--offset", "1M", "--length", "7M", used.device);
                Host.PROGRAMS.check("cmp", "--ignore-initial=1M", "--bytes=7M", used.device, "/dev/zero");
                release(client, used.volume);
            }
            client.delete(volumes.getFirst().volume);
            client.delete(volumes.getLast().snapshot);
            client.delete(volumes.getLast().volume);
            client.delete(volumes.getFirst().snapshot);

            await().atMost(Duration.ofMinutes(2)).until(() -> write(survivor, WRITTEN_MIB) == 0);
            assertThat(holdsSample(survivor, 0) && holdsSample(survivor, WRITTEN_MIB))
                    .isTrue();
            client.delete(client.create("refused", MIB));
            release(client, survivor.volume);
            client.delete(survivor.snapshot);
            client.delete(survivor.volume);
            assertThat(place.volumeObjects()).isEmpty();
        }
    }

    private Used written(CsiClient client, String name) throws Exception {
        Volume volume = client.create(name, 64 * MIB);
        String device = use(client, volume).toString();
        assertThat(write(new Used(volume, null, device), 0)).isZero();
        return new Used(volume, client.snapshot("of-" + name, volume), device);
    }

    /** Ceph notices a quota some seconds late, so there the volumes' own data fills it. */
    private static void fill(ObjectStore store, String pool, Bound bound) {
        if (bound != Bound.DISK) {
            store.setQuota(pool, new Quota((3L * WRITTEN_MIB + (bound == Bound.QUOTA ? 16 : 0)) * MIB, 0));
        }
        var place = store.pool(pool).defaultNamespace();
        var ballast = new Change.WriteFull(MemorySegment.ofArray(new byte[bound == Bound.CEPH_QUOTA ? 1 : 64 << 10]));
        var numbers = new SplittableRandom(2);
        Throwable refusal = await().atMost(Duration.ofMinutes(2))
                .pollInterval(Duration.ofMillis(bound == Bound.CEPH_QUOTA ? 200 : 1))
                .until(
                        () -> catchThrowable(() ->
                                Futures.await(store.write(place.object("ballast-" + numbers.nextLong()), ballast))),
                        failure -> failure != null);
        assertThat(refusal).matches(Futures::isForLackOfRoom);
        if (bound == Bound.QUOTA) { // to the byte
            store.setQuota(pool, new Quota(store.space(place.poolId()).usedBytes(), 0));
        }
    }

    private int write(Used used, int offsetMib) throws IOException, InterruptedException {
        return run(
                "dd", "if=" + sample, "of=" + used.device, "bs=1M", "seek=" + offsetMib, "oflag=direct", "conv=fsync");
    }

    private boolean holdsSample(Used used, int offsetMib) throws IOException, InterruptedException {
        Path copy = directory.resolve("copy");
        return run(
                                "dd",
                                "if=" + used.device,
                                "of=" + copy,
                                "bs=1M",
                                "skip=" + offsetMib,
                                "count=" + WRITTEN_MIB,
                                "iflag=direct")
                        == 0
                && Files.mismatch(sample, copy) < 0;
    }

    private int run(String... command) throws IOException, InterruptedException {
        return Host.run(List.of(command), directory.resolve("output"));
    }
}
