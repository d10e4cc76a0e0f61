package io.spirula.rbd.testing;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.net.StandardProtocolFamily;
import java.net.UnixDomainSocketAddress;
import java.nio.ByteBuffer;
import java.nio.channels.ServerSocketChannel;
import java.nio.channels.SocketChannel;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;

/** Passes connections on to a server, and can fail as a network does. */
public final class Cable implements AutoCloseable {
    private final ServerSocketChannel listener;
    private final SocketAddress server;
    private final List<Line> lines = new CopyOnWriteArrayList<>();
    private volatile boolean cut;

    private Cable(ServerSocketChannel listener, SocketAddress server) {
        this.listener = listener;
        this.server = server;
        Thread.ofPlatform().daemon().start(this::accept);
    }

    public static Cable toPort(int port) throws IOException {
        InetAddress loopback = InetAddress.getLoopbackAddress();
        return new Cable(
                ServerSocketChannel.open().bind(new InetSocketAddress(loopback, 0)),
                new InetSocketAddress(loopback, port));
    }

    public static Cable between(Path clients, Path server) throws IOException {
        return new Cable(
                ServerSocketChannel.open(StandardProtocolFamily.UNIX).bind(UnixDomainSocketAddress.of(clients)),
                UnixDomainSocketAddress.of(server));
    }

    public int port() throws IOException {
        return ((InetSocketAddress) listener.getLocalAddress()).getPort();
    }

    /** From now on all bytes vanish, and neither side is told. */
    public void cut() {
        cut = true;
        lines.forEach(line -> line.dead = true);
    }

    /** New connections work again. Those that lost bytes are reset. */
    public void mend() {
        cut = false;
        lines.stream().filter(line -> line.dead).forEach(Line::close);
    }

    /** Resets the connections on the clients' side only, as a NAT may. The server hears of it when the result is run. */
    public Runnable resetClients() {
        List<Line> broken = List.copyOf(lines);
        broken.forEach(line -> {
            line.dead = true;
            closeQuietly(line.client);
        });
        return () -> broken.forEach(Line::close);
    }

    @Override
    public void close() throws IOException {
        listener.close();
        lines.forEach(Line::close);
    }

    private void accept() {
        while (listener.isOpen()) {
            SocketChannel client;
            try {
                client = listener.accept();
            } catch (IOException _) {
                return;
            }
            try {
                var line = new Line(client, SocketChannel.open(server));
                lines.add(line);
                line.dead |= cut;
                Thread.ofPlatform().daemon().start(() -> line.pass(line.client, line.server));
                Thread.ofPlatform().daemon().start(() -> line.pass(line.server, line.client));
            } catch (IOException _) {
                closeQuietly(client);
            }
        }
    }

    private static void closeQuietly(SocketChannel channel) {
        try {
            channel.close();
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    private static final class Line {
        private final SocketChannel client;
        private final SocketChannel server;
        private volatile boolean dead;

        Line(SocketChannel client, SocketChannel server) {
            this.client = client;
            this.server = server;
        }

        /** A dead line reads no further, so what is sent into it backs up. */
        void pass(SocketChannel from, SocketChannel to) {
            var buffer = ByteBuffer.allocate(64 << 10);
            try {
                while (from.read(buffer.clear()) >= 0 && !dead) {
                    for (buffer.flip(); buffer.hasRemaining(); ) {
                        to.write(buffer);
                    }
                }
            } catch (IOException _) {
                // The same as the end of the stream.
            }
            if (!dead) {
                close();
            }
        }

        void close() {
            closeQuietly(client);
            closeQuietly(server);
        }
    }
}
