package io.spirula.csi.node.session;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.rbd.device.BlockDevice;
import io.spirula.rbd.store.Futures;
import java.io.IOException;
import java.lang.foreign.MemorySegment;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.Arrays;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class ScratchLayerTest {
    private static final int SECTORS = 64;

    /** Reads as all ones. */
    private static final class Ones implements BlockDevice {
        @Override
        public long size() {
            return 1L << 30;
        }

        @Override
        public CompletableFuture<Void> submit(Io io) {
            ((Read) io).into().fill((byte) 1);
            return Futures.done();
        }
    }

    @TempDir
    private Path directory;

    private ScratchLayer device;

    @BeforeEach
    void open() throws IOException {
        device = new ScratchLayer(new ReadOnlyLayer(new Ones()), directory.resolve("scratch"));
    }

    @AfterEach
    void close() throws IOException {
        device.close();
    }

    @Test
    void readsShowEveryChangeAcrossRestartsAndNoneGoesFurther() throws IOException {
        var random = new Random(3);
        var model = new byte[SECTORS * 512];
        Arrays.fill(model, (byte) 1);
        for (int i = 0; i < 500; i++) {
            if (random.nextInt(20) == 0) {
                close();
                // What a kill in the middle of a write leaves.
                Files.write(directory.resolve("scratch"), new byte[1], StandardOpenOption.APPEND);
                open();
            }
            int from = random.nextInt(SECTORS) * 512;
            var bytes = new byte[Math.min(model.length - from, random.nextInt(1, 4) * 512)];
            switch (random.nextInt(8)) {
                case 0 -> {
                    random.nextBytes(bytes);
                    Futures.await(device.submit(new BlockDevice.Write(from, MemorySegment.ofArray(bytes))));
                }
                case 1 -> Futures.await(device.submit(new BlockDevice.Zero(from, bytes.length)));
                default -> {
                    Futures.await(device.submit(new BlockDevice.Read(from, MemorySegment.ofArray(bytes))));
                    assertThat(bytes).isEqualTo(Arrays.copyOfRange(model, from, from + bytes.length));
                }
            }
            System.arraycopy(bytes, 0, model, from, bytes.length);
        }
    }

    @Test
    void itsMemoryIsBounded() {
        assertThatThrownBy(() -> Futures.await(device.submit(new BlockDevice.Zero(0, 65 << 20))))
                .hasMessageContaining("64 MiB");
    }
}
