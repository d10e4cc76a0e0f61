package io.spirula.rbd.device;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.catchThrowable;
import static org.awaitility.Awaitility.await;

import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.local.LocalStore;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Quota;
import java.lang.foreign.MemorySegment;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.time.Duration;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class RefusedWriteTest {
    private static final int MIB = 1 << 20;

    private LocalStore store;
    private ObjectStore session;
    private Image image;

    @BeforeEach
    void open(@TempDir Path directory) {
        store = LocalStore.open(directory, true);
        session = store.newSession();
        var images = new Images(session, session.pool("rbd").defaultNamespace());
        images.create("image", 1024L * MIB, ImageOptions.DEFAULT);
        image = Image.open(session, images.find("image").orElseThrow(), Access.EXCLUSIVE);
        Futures.await(write(0, new byte[4096]));
        session.setQuota("rbd", new Quota(1, 0));
    }

    @AfterEach
    void close() {
        image.close();
        store.close();
    }

    @Test
    void aLogThatHasUsedItsShareOfTheReserveWaitsForRoom() {
        // An xfs superblock: blocks of 4 KiB, one group, and a log of 512 MiB from 1 MiB on.
        var superblock = ByteBuffer.allocate(4096).put("XFSB".getBytes(ISO_8859_1));
        superblock
                .putInt(4, 4096)
                .putLong(32, 42)
                .putLong(48, 256)
                .putInt(96, 512 * 256)
                .put(124, (byte) 18);
        Futures.await(write(0, superblock.array()));
        assertRefused(600L * MIB, 4096);
        for (int piece = 0; piece < 15; piece++) {
            Futures.await(write(MIB + 16L * MIB * piece, new byte[16 * MIB]));
        }

        var held = write(300L * MIB, new byte[32 * MIB]);

        await().during(Duration.ofMillis(1500)).atMost(Duration.ofMinutes(1)).until(() -> !held.isDone());
        session.setQuota("rbd", Quota.NONE);
        Futures.await(held);
    }

    @Test
    void withoutAFilesystemOnlySmallWritesToAnEncryptedVolumePass() {
        assertRefused(MIB, 4096);
        Futures.await(write(0, "LUKS\u00ba\u00be".getBytes(ISO_8859_1)));
        Futures.await(write(MIB, new byte[4096]));
        assertRefused(2 * MIB, MIB);
    }

    @Test
    void aSuperblockOfNonsenseCausesNoOtherFailure() {
        var random = new SplittableRandom(1);
        for (int round = 0; round < 100; round++) {
            byte[] start = new byte[4096];
            random.nextBytes(start);
            if (round % 3 == 0) {
                ByteBuffer.wrap(start).put("XFSB".getBytes(ISO_8859_1));
            } else { // ext4's magic, and sizes of block and descriptor that pass
                ByteBuffer.wrap(start)
                        .putShort(1024 + 0x38, (short) 0x53ef)
                        .putInt(1024 + 0x18, (round % 7) << 24)
                        .putShort(1024 + 0xfe, (short) 0x4000)
                        .putShort(1024 + 0x10c, (short) 0x0af3);
            }
            Futures.await(write(0, start));
            Throwable failure =
                    catchThrowable(() -> Futures.await(write(random.nextLong(1, 1000) * MIB, new byte[512])));
            assertThat(failure == null || Futures.isForLackOfRoom(failure))
                    .as("%s", failure)
                    .isTrue();
        }
    }

    private void assertRefused(long offset, int length) {
        assertThat(catchThrowable(() -> Futures.await(write(offset, new byte[length]))))
                .matches(Futures::isForLackOfRoom);
    }

    private CompletableFuture<Void> write(long offset, byte[] data) {
        return new ImageDevice(image).submit(new BlockDevice.Write(offset, MemorySegment.ofArray(data)));
    }
}
