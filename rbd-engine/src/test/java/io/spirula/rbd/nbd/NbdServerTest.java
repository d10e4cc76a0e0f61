package io.spirula.rbd.nbd;

import static io.spirula.rbd.nbd.Request.BLOCK_STATUS;
import static io.spirula.rbd.nbd.Request.DISCONNECT;
import static io.spirula.rbd.nbd.Request.FLUSH;
import static io.spirula.rbd.nbd.Request.READ;
import static io.spirula.rbd.nbd.Request.TRIM;
import static io.spirula.rbd.nbd.Request.WRITE;
import static io.spirula.rbd.nbd.Request.WRITE_ZEROES;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIOException;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.device.BlockDevice;
import io.spirula.rbd.device.ImageDevice;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Extents;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.remote.Authority;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.StandardProtocolFamily;
import java.net.UnixDomainSocketAddress;
import java.nio.ByteBuffer;
import java.nio.channels.ServerSocketChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Optional;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class NbdServerTest {
    private static final int MIB = 1 << 20;
    private static final int SIZE = 40 * MIB;

    private final MemoryDevice device = new MemoryDevice(SIZE);
    private Path directory;
    private Path socket;
    private NbdServer server;

    @BeforeEach
    void serve(@TempDir Path temporary) {
        directory = temporary;
        socket = directory.resolve("nbd");
        server = NbdServer.onSocket(socket, Export.of(device, false));
    }

    @AfterEach
    void stop() {
        server.close();
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void pipelinedWritesSurviveAnyCutsInTheStream(boolean structured) throws IOException {
        var random = new SplittableRandom(structured ? 1 : 2);
        var expected = new byte[8 * MIB];
        var stream = new ByteArrayOutputStream();
        for (int i = 0; i < 100; i++) {
            var data = new byte[1 + random.nextInt(1 << random.nextInt(21))];
            random.nextBytes(data);
            int offset = random.nextInt(expected.length - data.length);
            System.arraycopy(data, 0, expected, offset, data.length);
            stream.writeBytes(Client.request(0, WRITE, i, offset, data.length));
            stream.writeBytes(data);
        }
        try (var client = structured ? new Client(socket).structured() : new Client(socket).go()) {
            byte[] all = stream.toByteArray();
            for (int at = 0, end; at < all.length; at = end) {
                end = Math.min(all.length, at + 1 + random.nextInt(1 << random.nextInt(19)));
                client.send(Arrays.copyOfRange(all, at, end));
            }
            for (int i = 0; i < 100; i++) {
                assertThat(client.reply().error()).isZero();
            }
            assertThat(Arrays.mismatch(client.read(0, expected.length), expected))
                    .isEqualTo(-1);
        }
    }

    @Test
    void aForcedWriteIsAnsweredOnlyAfterAFlush() throws IOException {
        try (var client = new Client(socket).go()) {
            client.call(Request.FUA, WRITE, 0, 512);
            client.call(0, TRIM, 0, 512);
            client.call(Request.FUA | Request.NO_HOLE, WRITE_ZEROES, 0, 512);
            client.call(0, FLUSH, 0, 0);
        }
        assertThat(device.submitted)
                .extracting(io -> io.getClass().getSimpleName())
                .containsExactly("Write", "Flush", "Discard", "Zero", "Flush", "Flush");
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aBadRequestGetsItsErrorAndKeepsTheConnection(boolean structured) throws IOException {
        try (var client = structured ? new Client(socket).structured() : new Client(socket).go()) {
            assertThat(client.call(0, READ, SIZE - 1, 2).error()).isEqualTo(22);
            assertThat(client.call(0, READ, -512, 1024).error()).isEqualTo(22);
            assertThat(client.call(0, READ, 0, 33 * MIB).error()).isEqualTo(22);
            assertThat(client.call(0, TRIM, SIZE, 0xffffffffL).error()).isEqualTo(22);
            assertThat(client.call(0, WRITE, SIZE - 1, 2).error()).isEqualTo(28);
            assertThat(client.call(0x100, WRITE, 0, 2).error()).isEqualTo(22);
            assertThat(client.call(0, BLOCK_STATUS, 0, 512).error()).isEqualTo(22);
            assertThat(client.call(0, 99, 0, 0).error()).isEqualTo(22);
            assertThat(device.submitted).isEmpty();

            device.turn = CompletableFuture.failedFuture(Errno.QUOTA.because("full"));
            assertThat(client.call(0, WRITE, 0, 512).error()).isEqualTo(28);
            device.turn = CompletableFuture.failedFuture(Errno.FENCED.because("fenced"));
            assertThat(client.call(0, READ, 0, 512).error()).isEqualTo(5);
            device.turn = CompletableFuture.completedFuture(null);
            assertThat(client.read(0, 32 * MIB)).hasSize(32 * MIB);
        }
    }

    @Test
    void aReadOnlyExportRefusesChanges() throws IOException {
        Path other = directory.resolve("other");
        try (var _ = NbdServer.onSocket(other, Export.of(device, true));
                var client = new Client(other)) {
            client.send(Client.option(1, new byte[0]));
            var sizeAndFlags = client.receive(10);
            assertThat(sizeAndFlags.getLong()).isEqualTo(SIZE);
            assertThat(sizeAndFlags.getShort() & 2).isEqualTo(2);
            for (int command : new int[] {WRITE, TRIM, WRITE_ZEROES}) {
                assertThat(client.call(0, command, 0, 512).error()).isEqualTo(1);
            }
            assertThat(device.submitted).isEmpty();
        }
    }

    @Test
    void badOptionsAreRefusedByKind() throws IOException {
        try (var client = new Client(socket)) {
            assertThat(client.ask(99, new byte[3])).containsExactly(0x80000001);
            assertThat(client.ask(Client.STARTTLS, new byte[0])).containsExactly(0x80000002);
            assertThat(client.ask(Client.GO, new byte[] {-1, -1, -1, -1, 0, 0})).containsExactly(0x80000003);
            assertThat(client.ask(Client.SET_META_CONTEXT, Client.allocationQuery()))
                    .containsExactly(0x80000003);
            assertThat(client.ask(Client.GO, new byte[] {0, 0, 0, 1, 'x', 0, 0}))
                    .containsExactly(0x80000006);
            client.go().start(0, WRITE, 0, 33 * MIB);
            assertThatIOException().isThrownBy(client::reply);
        }
    }

    @ParameterizedTest
    @ValueSource(ints = {512, 8 * MIB})
    void whatIsUnansweredIsBounded(int length) throws IOException {
        int room = Math.min(Transmission.MAX_REQUESTS, Transmission.MAX_BYTES / length);
        device.turn = new CompletableFuture<>();
        try (var client = new Client(socket).structured()) {
            for (int i = 0; i < room + 3; i++) {
                client.start(0, READ, 0, length);
            }
            await().during(Duration.ofMillis(100)).until(() -> device.submitted.size() == room);
            device.turn.complete(null);
            for (int i = 0; i < room + 3; i++) {
                assertThat(client.reply().content().remaining()).isEqualTo(8 + length);
            }
        }
    }

    @Test
    void requestsBeforeADisconnectAreFinished() throws IOException {
        device.turn = new CompletableFuture<>();
        try (var client = new Client(socket).go()) {
            for (int i = 0; i < 2 * Transmission.MAX_REQUESTS; i++) {
                client.send(ByteBuffer.allocate(29)
                        .put(Client.request(0, WRITE, i, i, 1))
                        .put((byte) 7)
                        .array());
            }
            client.start(0, DISCONNECT, 0, 0);
            client.socket.shutdownOutput();
            device.turn.complete(null);
            for (int i = 0; i < 2 * Transmission.MAX_REQUESTS; i++) {
                assertThat(client.reply().error()).isZero();
            }
            assertThatIOException().isThrownBy(client::reply);
        }
        assertThat(Arrays.copyOf(device.bytes, 2 * Transmission.MAX_REQUESTS)).containsOnly(7);
    }

    @Test
    void aWriteKeepsItsBufferThroughTheServersEnd() throws IOException {
        device.turn = new CompletableFuture<>();
        var data = new byte[MIB];
        Arrays.fill(data, (byte) 9);
        try (var client = new Client(socket).go()) {
            client.start(0, WRITE, 0, MIB);
            client.send(data);
            await().until(() -> device.submitted.peek() instanceof BlockDevice.Write);
            server.close();
        }
        assertThat(socket).doesNotExist();
        server = NbdServer.onSocket(socket, Export.of(new MemoryDevice(MIB), false));
        try (var client = new Client(socket).go()) {
            client.write(0, new byte[MIB]);
        }
        device.turn.complete(null);
        assertThat(Arrays.copyOf(device.bytes, MIB)).isEqualTo(data);
    }

    @Test
    void connectionsAreBounded() throws IOException {
        var clients = new ArrayList<Client>();
        while (clients.size() < NbdServer.MAX_CONNECTIONS) {
            clients.add(new Client(socket));
        }
        assertThatIOException().isThrownBy(() -> new Client(socket));
        for (var client : clients) {
            client.close();
        }
        await().ignoreExceptions().untilAsserted(() -> new Client(socket).go().close());
    }

    @Test
    void onlyADeadServersSocketIsReplaced() throws IOException {
        var export = Export.of(device, false);
        assertThatThrownBy(() -> NbdServer.onSocket(socket, export)).hasMessageContaining("another process");
        Path file = Files.writeString(directory.resolve("file"), "precious");
        assertThatThrownBy(() -> NbdServer.onSocket(file, export)).hasMessageContaining("not a socket");
        assertThat(file).hasContent("precious");
        assertThatThrownBy(() -> NbdServer.onSocket(directory.resolve("no/such"), export))
                .hasMessageContaining("cannot listen on");

        Path stale = directory.resolve("stale");
        ServerSocketChannel.open(StandardProtocolFamily.UNIX)
                .bind(UnixDomainSocketAddress.of(stale))
                .close();
        try (var _ = NbdServer.onSocket(stale, export);
                var client = new Client(stale).go()) {
            assertThat(client.read(0, 1)).containsExactly(0);
        }
    }

    @Test
    void aServerWithTlsTellsNothingWithoutIt() throws IOException {
        var tls = Optional.of(new Authority().issue(directory.resolve("tls")));
        var address = new InetSocketAddress(InetAddress.getLoopbackAddress(), 0);
        try (var secured = NbdServer.onTcp(address, tls, Export.of(device, false));
                var client = new Client(secured.address())) {
            assertThat(client.ask(Client.GO, new byte[6])).containsExactly(0x80000005);
            client.send(Client.option(1, new byte[0]));
            assertThatIOException().isThrownBy(() -> client.receive(1));
        }
    }

    @Test
    void blockStatusShowsAnImagesHoles() throws IOException {
        Path other = directory.resolve("other");
        try (var store = Stores.open(directory.resolve("store").toString())) {
            var namespace = store.pool("rbd").defaultNamespace();
            var ref = new ImageRef(namespace, new Images(store, namespace).create("a", 8L << 30, ImageOptions.DEFAULT));
            var allocation = Optional.of(Extents.of(store, ref, ObjectStore.HEAD));
            try (var image = Image.open(store, ref, Access.SHARED);
                    var _ = NbdServer.onSocket(other, new Export("a", new ImageDevice(image), false, allocation));
                    var client = new Client(other).structured()) {
                var data = new byte[8 * MIB];
                Arrays.fill(data, (byte) 1);
                client.write(4L << 30, data);

                assertThat(runs(client.call(0, BLOCK_STATUS, 1L << 30, 0xfff00000L)))
                        .containsExactly(3 << 30, 3, 8 * MIB, 0, (1 << 30) - 9 * MIB, 3);
                assertThat(runs(client.call(Request.ONE_EXTENT, BLOCK_STATUS, (4L << 30) + 1, 1 << 30)))
                        .containsExactly(8 * MIB - 1, 0);
            }
        }
    }

    private static int[] runs(Client.Reply reply) {
        var numbers = reply.content().position(4).asIntBuffer();
        var runs = new int[numbers.remaining()];
        numbers.get(runs);
        return runs;
    }
}
