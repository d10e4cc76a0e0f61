package io.spirula.e2e.csi;

import static io.spirula.e2e.csi.Host.MIB;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.csi.client.CsiClient;
import io.spirula.csi.fence.Holders;
import io.spirula.csi.node.attach.Attacher;
import io.spirula.csi.node.fuse.KeeperClient;
import io.spirula.csi.node.host.Attachment;
import io.spirula.csi.node.host.HostNetwork;
import io.spirula.csi.request.Mounter;
import io.spirula.proto.csi.Volume;
import io.spirula.proto.csi.VolumeCapability.AccessMode.Mode;
import io.spirula.rbd.device.BlockDevice;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.store.Futures;
import java.io.IOException;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.Arrays;
import java.util.Map;
import java.util.Optional;
import java.util.Random;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

@Tag("mounts")
class RawBlockTest extends DriverRig {
    private static final int BYTES = 12 << 20;
    private static final int BLOCK = 4096;

    @BeforeEach
    void useRawBlock() {
        client = client.with(CsiClient.block(Mode.SINGLE_NODE_WRITER)).withClass(BY_FUSE, Map.of());
    }

    @Test
    void randomWritesDiscardsAndZeroesReachTheImage() throws IOException {
        Volume volume = client.create("a", BYTES);
        Path device = use(client, volume);
        var random = new Random(5);
        var model = new byte[BYTES];
        try (var channel = FileChannel.open(device, StandardOpenOption.WRITE, StandardOpenOption.DSYNC)) {
            for (int i = 0; i < 300; i++) {
                int from = random.nextInt(BYTES / BLOCK) * BLOCK;
                var bytes = new byte[Math.min(BYTES - from, random.nextInt(1, 1 << random.nextInt(1, 11)) * BLOCK)];
                switch (random.nextInt(8)) {
                    case 0 ->
                        Host.PROGRAMS.check(
                                "blkdiscard", "-f", "-o", "" + from, "-l", "" + bytes.length, device.toString());
                    case 1 -> {
                        // The kernel sends this one as a hole too, and at any sector.
                        from += 512;
                        bytes = new byte[bytes.length - 1024];
                        Host.PROGRAMS.check(
                                "fallocate",
                                "--punch-hole",
                                "-o",
                                "" + from,
                                "-l",
                                "" + bytes.length,
                                device.toString());
                    }
                    case 2 ->
                        Host.PROGRAMS.check(
                                "blkdiscard", "-fz", "-o", "" + from, "-l", "" + bytes.length, device.toString());
                    default -> {
                        random.nextBytes(bytes);
                        assertThat(channel.write(ByteBuffer.wrap(bytes), from)).isEqualTo(bytes.length);
                    }
                }
                System.arraycopy(bytes, 0, model, from, bytes.length);
            }
        }
        assertThat(Arrays.mismatch(Files.readAllBytes(device), model)).isEqualTo(-1);
        release(client, volume);
        try (var image = open(volume, Access.READ_ONLY)) {
            MemorySegment stored = Arena.ofAuto().allocate(BYTES);
            Futures.await(image.read(0, stored));
            assertThat(stored.mismatch(MemorySegment.ofArray(model))).isEqualTo(-1);
        }
    }

    @Test
    void aReadOnlyPublicationCannotWriteAndBothGrow() throws IOException {
        Volume volume = client.create("a", MIB);
        Host.writeDurably(use(client, volume), "kept");
        Path reader = directory.resolve("reader");
        client.publish(volume, staging(volume), reader, true);
        assertThatThrownBy(() -> Host.writeDurably(reader, "lost")).isInstanceOf(IOException.class);
        client.expand(volume, 2 * MIB);
        expandOnNode(volume);
        assertThat(Files.readAllBytes(reader)).hasSize(2 << 20).startsWith("kept".getBytes(UTF_8));
        client.unpublish(volume, reader);
        release(client, volume);
        Host.assertNothingAttachedUnder(directory);
    }

    @Test
    void aVolumeStagedReadOnlyCannotBeWrittenOrDeleted() throws IOException {
        Volume volume = client.create("a", MIB);
        Path device = use(client.with(CsiClient.block(Mode.MULTI_NODE_READER_ONLY)), volume);
        assertThatThrownBy(() -> Host.writeDurably(device, "lost")).isInstanceOf(IOException.class);
        assertThatThrownBy(() -> client.publish(volume, staging(volume), directory.resolve("writer"), false))
                .hasMessageStartingWith("FAILED_PRECONDITION");
        assertThatThrownBy(() -> client.delete(volume)).hasMessageStartingWith("FAILED_PRECONDITION");
    }

    @Test
    void manyRequestsAreInFlightAtOnce() throws Exception {
        var arrived = new CountDownLatch(8);
        var answer = new CompletableFuture<Void>();
        var attachment = new Attachment(UUID.randomUUID().toString(), directory.resolve("slow"));
        var attacher = new Attacher(
                Host.PROGRAMS, new HostNetwork(Optional.empty()), new KeeperClient(directory, Optional.empty()));
        attacher.open(attachment);
        var slow = new BlockDevice() {
            @Override
            public long size() {
                return BYTES;
            }

            @Override
            public CompletableFuture<Void> submit(Io io) {
                if (io instanceof Flush) {
                    return Futures.done();
                }
                arrived.countDown();
                return answer;
            }
        };
        var loop = attacher.serve(attachment, Mounter.FUSE, slow, true);
        Process reader = new ProcessBuilder(
                        "dd", "if=" + loop.path(), "of=/dev/null", "bs=8M", "count=1", "iflag=direct")
                .start();
        try {
            assertThat(arrived.await(1, TimeUnit.MINUTES)).isTrue();
        } finally {
            answer.complete(null);
        }
        assertThat(reader.waitFor()).isZero();
        attacher.detach(attachment, false);
    }

    @Test
    void aFailedFlushOrWriteReachesTheWriter() throws IOException {
        Volume volume = client.create("a", MIB);
        Path device = use(client, volume);
        new Holders(store, imageOf(volume)).evictAll();
        assertThatThrownBy(() -> Host.writeDurably(device, "lost")).hasMessageContaining("Input/output error");
        try (var channel = FileChannel.open(device, StandardOpenOption.WRITE)) {
            assertThatThrownBy(() -> channel.force(true)).hasMessageContaining("Input/output error");
        }
    }
}
