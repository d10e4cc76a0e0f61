package io.spirula.csi.node.session;

import static io.spirula.rbd.store.Futures.await;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.csi.fence.Holder;
import io.spirula.csi.fence.Holders;
import io.spirula.csi.request.Mounter;
import io.spirula.rbd.device.BlockDevice;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.local.LocalStore;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.remote.RemoteStore;
import io.spirula.rbd.remote.StoreServer;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.testing.Directories;
import java.lang.foreign.MemorySegment;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Set;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** A staged volume whose store, on another node, is put back from a copy. */
class ReconnectingImageTest {
    private static final Holder NODE = new Holder("node", "service", "staging", Mounter.FUSE, Holder.Use.WRITER, "");

    @TempDir
    Path directory;

    private LocalStore local;
    private StoreServer server;
    private ObjectStore store;
    private ImageRef image;
    private ReconnectingImage held;

    @BeforeEach
    void stageAVolume() {
        start();
        store = RemoteStore.overSocket(directory.resolve("socket"), "the test's store", () -> {});
        Namespace pool = store.pool("rbd").defaultNamespace();
        image = new ImageRef(pool, new Images(store, pool).create("disk", 1 << 20, ImageOptions.DEFAULT));
        stage();
        write('A');
        copyWhileStopped("store", "backup");
    }

    @AfterEach
    void unstage() {
        held.close();
        store.close();
        stop();
    }

    @Test
    void itStopsIfTheCopyLacksItsWritesAndCanBeStagedAfresh() {
        write('B');
        copyWhileStopped("backup", "store");

        assertThatThrownBy(this::read).hasMessageContaining("has gone back in time");
        assertThatThrownBy(() -> write('C')).hasMessageContaining("has gone back in time");
        assertThat(held.loss()).isPresent();

        held.close();
        stage();
        assertThat(read()).isEqualTo('A');
        write('D');
        assertThat(new Holders(local.newSession(), image).all()).hasSize(1);
    }

    @Test
    void itGoesOnIfTheCopyHasAllThatItHasSeen() {
        local.newSession().createPool("later");
        await(held.confirm());
        copyWhileStopped("backup", "store");

        assertThat(read()).isEqualTo('A');
        write('B');
        assertThat(held.loss()).isEmpty();
    }

    private void stage() {
        held = new ReconnectingImage(
                "the volume",
                ImageSession.begin(store, image, NODE, Set.of()),
                () -> ImageSession.resume(store, image, NODE),
                Duration.ofMinutes(1));
    }

    private void write(char letter) {
        await(held.submit(
                new BlockDevice.Write(0, MemorySegment.ofArray(new byte[512]).fill((byte) letter))));
    }

    private char read() {
        byte[] sector = new byte[512];
        await(held.submit(new BlockDevice.Read(0, MemorySegment.ofArray(sector))));
        return (char) sector[0];
    }

    private void start() {
        local = LocalStore.open(directory.resolve("store"), true);
        server = new StoreServer(local);
        server.listen(directory.resolve("socket"));
    }

    private void stop() {
        server.close();
        local.close();
    }

    private void copyWhileStopped(String from, String to) {
        stop();
        Directories.copy(directory.resolve(from), directory.resolve(to));
        start();
    }
}
