package io.spirula.csi.node.session;

import static io.spirula.rbd.store.Futures.await;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.csi.fence.Holder;
import io.spirula.csi.fence.Holders;
import io.spirula.csi.node.host.Attachment;
import io.spirula.csi.node.host.HostFiles;
import io.spirula.csi.request.Mounter;
import io.spirula.rbd.device.BlockDevice;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.internal.Ticker;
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
import java.util.UUID;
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
    private ReconnectingImage reconnecting;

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
        reconnecting.close();
        store.close();
        stop();
    }

    @Test
    void itStopsIfTheCopyLacksItsWritesAndCanBeStagedAfresh() {
        write('B');
        copyWhileStopped("backup", "store");

        assertThatThrownBy(this::read).hasMessageContaining("has gone back in time");
        assertThatThrownBy(() -> write('C')).hasMessageContaining("has gone back in time");
        assertThat(reconnecting.permanentFailure()).isPresent();

        reconnecting.close();
        stage();
        assertThat(read()).isEqualTo('A');
        write('D');
        assertThat(new Holders(local.newSession(), image).all()).hasSize(1);
    }

    @Test
    void itGoesOnIfTheCopyHasAllThatItHasSeen() {
        local.newSession().createPool("later");
        await(reconnecting.confirm());
        copyWhileStopped("backup", "store");

        assertThat(read()).isEqualTo('A');
        write('B');
        assertThat(reconnecting.permanentFailure()).isEmpty();
    }

    private void stage() {
        var attachment = new Attachment(
                "disk",
                HostFiles.createPrivateDirectory(
                        directory.resolve(UUID.randomUUID().toString())));
        reconnecting = new ReconnectingImage(
                "the volume",
                1 << 20,
                () -> ImageSession.resume(store, image, NODE),
                Duration.ofMinutes(1),
                HistoryMarkFile.in(attachment),
                Ticker.SYSTEM);
        reconnecting.begin(ImageSession.begin(store, image, NODE, Set.of()));
    }

    private void write(char letter) {
        await(reconnecting.submit(
                new BlockDevice.Write(0, MemorySegment.ofArray(new byte[512]).fill((byte) letter))));
    }

    private char read() {
        byte[] sector = new byte[512];
        await(reconnecting.submit(new BlockDevice.Read(0, MemorySegment.ofArray(sector))));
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
