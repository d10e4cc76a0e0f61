package io.spirula.csi.controller;

import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.lang.foreign.ValueLayout.JAVA_LONG;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.grpc.Status;
import io.spirula.csi.controller.volume.StoredSnapshot;
import io.spirula.csi.journal.Kind;
import io.spirula.csi.placement.HandleResolver;
import io.spirula.csi.request.Handle;
import io.spirula.proto.csi.BlockMetadata;
import io.spirula.proto.csi.GetMetadataAllocatedRequest;
import io.spirula.proto.csi.GetVolumeGroupSnapshotRequest;
import io.spirula.proto.csi.Snapshot;
import io.spirula.proto.csi.Volume;
import io.spirula.proto.csi.VolumeGroupSnapshot;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.testing.Seeds;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Function;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** What backups rest on, on any store: groups from one instant, and changed blocks that miss nothing. */
abstract class BackupCases extends ControllerRig {
    private static final int BLOCK = 4096;

    @Test
    void everyGroupHoldsAConsistentPair() throws Exception {
        takeGroupsUnderWrites(Integer.getInteger("spirula.groups", 10));
    }

    @Test
    @Tag("soak")
    void everyOneOfManyGroupsHoldsAConsistentPair() throws Exception {
        takeGroupsUnderWrites(100);
    }

    /** Two nodes, each with a session and the lock of one volume. A write to one waits for the write to the other. */
    private void takeGroupsUnderWrites(int groupCount) throws Exception {
        Volume first = volumeWith("first", 0);
        Volume second = volumeWith("second", 0);
        var stop = new AtomicBoolean();
        var written = new AtomicLong();
        var seen = new HashSet<Long>();
        try (var one = store.newSession();
                var two = store.newSession();
                var a = Image.open(one, imageOf(first), Access.EXCLUSIVE);
                var b = Image.open(two, imageOf(second), Access.EXCLUSIVE);
                var thread = Executors.newSingleThreadExecutor()) {
            Future<?> writer = thread.submit(() -> {
                while (!stop.get()) {
                    MemorySegment count = Arena.ofAuto().allocateFrom(JAVA_LONG, written.get() + 1);
                    Futures.await(a.write(0, count));
                    Futures.await(b.write(0, count));
                    written.incrementAndGet();
                }
            });
            try {
                for (int i = 0; i < groupCount; i++) {
                    long before = written.get();
                    await().pollInterval(Duration.ofMillis(1))
                            .atMost(Duration.ofMinutes(1))
                            .until(() -> written.get() > before || writer.isDone());
                    VolumeGroupSnapshot group = client.snapshotTogether("g" + i, first, second);
                    long ahead = counter(group, first);
                    assertThat(ahead - counter(group, second)).as("group %d", i).isBetween(0L, 1L);
                    seen.add(ahead);
                    client.delete(group);
                }
            } finally {
                stop.set(true);
            }
            writer.get();
        }
        assertThat(seen).as("the writer ran between the groups").hasSize(groupCount);
    }

    @Test
    void aGroupIsMadeOnceAndGoesAsAWhole() {
        Volume first = volumeWith("first", 1);
        Volume second = volumeWith("second", 2);
        VolumeGroupSnapshot group = client.snapshotTogether("g", first, second);
        assertThat(client.snapshotTogether("g", second, first)).isEqualTo(group);
        assertFails(Status.Code.ALREADY_EXISTS, () -> client.snapshotTogether("g", first));
        var get = GetVolumeGroupSnapshotRequest.newBuilder()
                .setGroupSnapshotId(group.getGroupSnapshotId())
                .build();
        assertThat(client.groupController().getVolumeGroupSnapshot(get).getGroupSnapshot())
                .isEqualTo(group);
        assertThat(group.getSnapshotsList())
                .hasSize(2)
                .allMatch(member -> member.getGroupSnapshotId().equals(group.getGroupSnapshotId()));
        assertFails(
                Status.Code.INVALID_ARGUMENT,
                () -> client.delete(group.toBuilder().removeSnapshots(0).build()));

        client.delete(second);
        assertFails(Status.Code.NOT_FOUND, () -> client.snapshotTogether("h", first, second));
        Volume restored = client.restore("restored", 0, memberOf(group, second));
        client.delete(group);
        assertFails(Status.Code.NOT_FOUND, () -> client.groupController().getVolumeGroupSnapshot(get));
        assertThat(read(restored, 0)).isEqualTo(2);
        client.snapshotTogether("h", first, restored).getSnapshotsList().forEach(client::delete);
        client.delete(restored);
        client.delete(first);
        assertNothingLeft("at the end");
    }

    /** The volume starts as a clone, whose backup must hold what it inherits. Later it is flattened, and reverted. */
    @Test
    void aBackupOfTheReportedRangesAloneRestoresByteForByte() {
        var random = new Random(Seeds.first(1));
        Volume parent = volumeWith("parent", 7);
        Volume volume = client.cloneOf("volume", 0, parent);
        byte[] backup = {};
        Snapshot base = null;
        for (int round = 0; round < 6; round++) {
            client.expand(volume, (8 + 2 * round) * MIB);
            if (round == 2) {
                try (var image = Image.open(store, imageOf(volume), Access.SHARED)) {
                    image.flatten();
                }
            } else if (round == 4) {
                catalog().revert(known(volume), known(volume).snapshots().getFirst());
            }
            scribble(volume, random);
            Snapshot target = client.snapshot("s" + round, volume);
            byte[] content = content(target, (int) target.getSizeBytes());
            backup = Arrays.copyOf(backup, content.length);
            for (BlockMetadata range : base == null ? allocated(target) : changed(base, target, 0)) {
                System.arraycopy(content, (int) range.getByteOffset(), backup, (int) range.getByteOffset(), (int)
                        range.getSizeBytes());
            }
            assertThat(Arrays.mismatch(backup, content))
                    .as("the first wrong byte of round %d", round)
                    .isEqualTo(-1);
            base = target;
        }
    }

    @Test
    void changesAreExactToTheBlockAndResumeAtAnOffset() {
        Volume volume = volumeWith("a", 7);
        try (var image = Image.open(store, imageOf(volume), Access.EXCLUSIVE)) {
            // Ceph counts all that an object grows by as changed.
            Futures.await(image.write(0, Arena.ofAuto().allocate(image.size()).fill((byte) 7)));
        }
        Snapshot base = client.snapshot("base", volume);
        try (var image = Image.open(store, imageOf(volume), Access.EXCLUSIVE)) {
            MemorySegment block = Arena.ofAuto().allocate(BLOCK).fill((byte) 8);
            LongStream.of(3, 9, 1023, 1024, 2000).forEach(slot -> Futures.await(image.write(slot * BLOCK, block)));
        }
        Snapshot target = client.snapshot("target", volume);
        Function<BlockMetadata, String> blocks =
                range -> range.getByteOffset() / BLOCK + "+" + range.getSizeBytes() / BLOCK;
        assertThat(changed(base, target, 0)).map(blocks).containsExactly("3+1", "9+1", "1023+2", "2000+1");
        assertThat(changed(base, target, 10 * BLOCK)).map(blocks).containsExactly("1023+2", "2000+1");
        assertThat(changed(target, target, 0)).isEmpty();

        assertFails(Status.Code.OUT_OF_RANGE, () -> changed(base, target, 8 * MIB + 1));
        assertFails(Status.Code.INVALID_ARGUMENT, () -> changed(target, base, 0));
        Snapshot other = client.snapshot("other", volumeWith("b", 1));
        assertFails(Status.Code.INVALID_ARGUMENT, () -> changed(base, other, 0));
        client.delete(base);
        assertFails(Status.Code.NOT_FOUND, () -> changed(base, target, 0));
    }

    private void scribble(Volume volume, Random random) {
        try (var image = Image.open(store, imageOf(volume), Access.EXCLUSIVE)) {
            for (int i = 0; i < 12; i++) {
                var bytes = new byte[1 + random.nextInt(i % 6 == 0 ? 5 << 20 : 20_000)];
                long offset = random.nextLong(image.size() - bytes.length);
                random.nextBytes(bytes);
                Futures.await(
                        random.nextInt(3) == 0
                                ? image.discard(offset, bytes.length)
                                : image.write(offset, Arena.ofAuto().allocateFrom(JAVA_BYTE, bytes)));
            }
        }
    }

    private List<BlockMetadata> allocated(Snapshot snapshot) {
        var ranges = new ArrayList<BlockMetadata>();
        client.snapshotMetadata()
                .getMetadataAllocated(GetMetadataAllocatedRequest.newBuilder()
                        .setSnapshotId(snapshot.getSnapshotId())
                        .build())
                .forEachRemaining(reply -> ranges.addAll(reply.getBlockMetadataList()));
        return ranges;
    }

    private static Snapshot memberOf(VolumeGroupSnapshot group, Volume volume) {
        return group.getSnapshotsList().stream()
                .filter(member -> member.getSourceVolumeId().equals(volume.getVolumeId()))
                .findFirst()
                .orElseThrow();
    }

    private long counter(VolumeGroupSnapshot group, Volume volume) {
        return MemorySegment.ofArray(content(memberOf(group, volume), Long.BYTES))
                .get(JAVA_LONG.withByteAlignment(1), 0);
    }

    private byte[] content(Snapshot snapshot, int length) {
        SnapshotRef ref = new HandleResolver(clusters)
                .use(
                        Kind.SNAPSHOT,
                        Handle.of("snapshot", snapshot.getSnapshotId()),
                        Map.of(),
                        entry -> entry.flatMap(StoredSnapshot::find))
                .orElseThrow()
                .ref();
        try (var image = Image.openSnapshot(store, ref)) {
            MemorySegment bytes = Arena.ofAuto().allocate(length);
            Futures.await(image.read(0, bytes));
            return bytes.toArray(JAVA_BYTE);
        }
    }
}
