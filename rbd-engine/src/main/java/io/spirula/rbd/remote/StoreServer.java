package io.spirula.rbd.remote;

import io.grpc.Server;
import io.grpc.netty.NettyServerBuilder;
import io.grpc.stub.ServerCallStreamObserver;
import io.grpc.stub.StreamObserver;
import io.netty.channel.ChannelOption;
import io.netty.channel.ServerChannel;
import io.netty.channel.epoll.EpollServerDomainSocketChannel;
import io.netty.channel.epoll.EpollServerSocketChannel;
import io.spirula.proto.store.StoreGrpc;
import io.spirula.proto.store.Wire;
import io.spirula.rbd.local.LocalStore;
import io.spirula.rbd.store.Errno;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Objects;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** Serves an embedded store to other processes. Close it before the store. */
public final class StoreServer implements AutoCloseable {
    /** For each listening socket. A connection carries one session. */
    private static final int MAX_CONNECTIONS = 1024;

    /** What each connection may send beyond the requests that were asked for. */
    private static final int RECEIVE_WINDOW_BYTES = 1 << 20;

    private static final Duration STOP_TIMEOUT = Duration.ofSeconds(30);

    private final ServedSessions sessions;
    private final int maxConnections;
    private final List<Listener> listeners = new CopyOnWriteArrayList<>();

    public StoreServer(LocalStore store) {
        this(store, MAX_CONNECTIONS);
    }

    StoreServer(LocalStore store, int maxConnections) {
        sessions = new ServedSessions(store);
        this.maxConnections = maxConnections;
    }

    /** A socket that is being served. */
    public final class Listener implements AutoCloseable {
        private final Server server;
        private final Service service;
        private final @Nullable Path socket;

        private Listener(Server server, Service service, @Nullable Path socket) {
            this.server = server;
            this.service = service;
            this.socket = socket;
        }

        public int port() {
            return server.getPort();
        }

        /** Breaks its clients' connections. Their sessions can be resumed. */
        @Override
        public void close() {
            if (!listeners.remove(this)) {
                return;
            }
            service.stopping = true;
            server.shutdownNow();
            boolean interrupted = Thread.interrupted();
            try {
                server.awaitTermination(STOP_TIMEOUT.toSeconds(), TimeUnit.SECONDS);
            } catch (InterruptedException e) {
                interrupted = true;
            }
            if (interrupted) {
                Thread.currentThread().interrupt();
            }
            if (socket != null) {
                unlink(socket);
            }
        }
    }

    /** Replaces any file at that path. The permissions of its directory decide who may connect. */
    @SuppressWarnings("NullAway") // null is how gRPC is told to leave an option alone
    public Listener listen(Path socket) {
        unlink(socket);
        try (var path = new SocketPath(socket)) {
            var builder =
                    NettyServerBuilder.forAddress(path.address()).withChildOption(ChannelOption.SO_KEEPALIVE, null);
            return start(builder, EpollServerDomainSocketChannel::new, socket, socket);
        }
    }

    /** Admits only clients whose certificate {@code ca.crt} vouches for. Renewed files count from the next handshake. */
    public Listener listen(InetSocketAddress address, Path tlsDirectory) {
        var builder = NettyServerBuilder.forAddress(address).sslContext(new RenewedTls(tlsDirectory));
        return start(builder, EpollServerSocketChannel::new, address, null);
    }

    private Listener start(
            NettyServerBuilder builder, Supplier<ServerChannel> sockets, Object place, @Nullable Path socket) {
        var service = new Service();
        builder.channelFactory(() -> ConnectionLimit.on(sockets.get(), maxConnections))
                .bossEventLoopGroup(Transport.EVENT_LOOPS)
                .workerEventLoopGroup(Transport.EVENT_LOOPS)
                .executor(Transport.CALLBACKS)
                .maxConcurrentCallsPerConnection(1)
                .maxInboundMessageSize(Transport.MAX_MESSAGE_BYTES)
                .flowControlWindow(RECEIVE_WINDOW_BYTES)
                .maxConnectionIdle(3 * Transport.KEEPALIVE_SECONDS, TimeUnit.SECONDS)
                .keepAliveTime(Transport.KEEPALIVE_SECONDS, TimeUnit.SECONDS)
                .keepAliveTimeout(Transport.KEEPALIVE_SECONDS, TimeUnit.SECONDS)
                .permitKeepAliveTime(Transport.KEEPALIVE_SECONDS / 2, TimeUnit.SECONDS)
                .addService(service);
        try {
            var listener = new Listener(builder.build().start(), service, socket);
            listeners.add(listener);
            return listener;
        } catch (IOException e) {
            Throwable reason = Objects.requireNonNullElse(e.getCause(), e);
            throw Errno.IO.because("cannot listen on " + place + ": " + reason.getMessage(), e);
        }
    }

    private static void unlink(Path socket) {
        try {
            Files.deleteIfExists(socket);
        } catch (IOException e) {
            throw Errno.IO.because("cannot delete " + socket + ": " + e, e);
        }
    }

    @Override
    public void close() {
        listeners.forEach(Listener::close);
    }

    private final class Service extends StoreGrpc.StoreImplBase {
        private volatile boolean stopping;

        @Override
        public StreamObserver<Wire.Request> attach(StreamObserver<Wire.Response> responses) {
            return new ServedStream(sessions, () -> stopping, (ServerCallStreamObserver<Wire.Response>) responses)
                    .start();
        }
    }
}
