package io.spirula.rbd.nbd;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.netty.bootstrap.ServerBootstrap;
import io.netty.buffer.ByteBufAllocator;
import io.netty.buffer.PooledByteBufAllocator;
import io.netty.channel.Channel;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.ChannelOption;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.netty.channel.ServerChannel;
import io.netty.channel.epoll.EpollIoHandler;
import io.netty.channel.epoll.EpollServerDomainSocketChannel;
import io.netty.channel.epoll.EpollServerSocketChannel;
import io.netty.channel.unix.DomainSocketAddress;
import io.netty.handler.ssl.SslContext;
import io.netty.util.concurrent.DefaultThreadFactory;
import io.spirula.rbd.remote.ConnectionLimit;
import io.spirula.rbd.remote.RenewedTls;
import io.spirula.rbd.store.Errno;
import java.io.IOException;
import java.net.ConnectException;
import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.net.UnixDomainSocketAddress;
import java.nio.channels.SocketChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.BasicFileAttributes;
import java.util.Optional;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;

/** Serves one export until it is closed. Close it before the device. */
public final class NbdServer implements AutoCloseable {
    static final int MAX_CONNECTIONS = 16;

    /** A store may do an I/O on the thread that submits it, so servers share none. They start when first needed. */
    private static final int THREADS = 4;

    private static final int MAX_PATH_BYTES = 107;
    private static final int SEND_BUFFER_BYTES = 1 << 20;
    private static final int STOP_SECONDS = 10;
    private static final ByteBufAllocator BUFFERS = warmPool();

    private final EventLoopGroup loops = new MultiThreadIoEventLoopGroup(
            THREADS, new DefaultThreadFactory("nbd", true), EpollIoHandler.newFactory());
    private final Channel listener;

    private NbdServer(
            ServerBootstrap bootstrap,
            Supplier<ServerChannel> sockets,
            SocketAddress address,
            Optional<SslContext> tls,
            Export export) {
        // The first connection gets the listener's loop too, so a server with one client has one thread.
        var bound = bootstrap
                .group((EventLoopGroup) loops.iterator().next(), loops)
                .channelFactory(() -> ConnectionLimit.on(sockets.get(), MAX_CONNECTIONS))
                .childOption(ChannelOption.ALLOCATOR, BUFFERS)
                .childOption(ChannelOption.ALLOW_HALF_CLOSURE, true)
                .childHandler(new ChannelInitializer<>() {
                    @Override
                    protected void initChannel(Channel connection) {
                        Negotiation.install(connection, export, tls);
                    }
                })
                .bind(address)
                .awaitUninterruptibly();
        listener = bound.channel();
        if (!bound.isSuccess()) {
            stop(loops);
            throw Errno.IO.because(
                    "cannot listen on " + address + ": " + bound.cause().getMessage(), bound.cause());
        }
    }

    /** Replaces the socket of a server that has died. The file's permissions decide who may connect. */
    public static NbdServer onSocket(Path socket, Export export) {
        requireFree(socket);
        return new NbdServer(
                new ServerBootstrap().childOption(ChannelOption.SO_SNDBUF, SEND_BUFFER_BYTES),
                EpollServerDomainSocketChannel::new,
                new DomainSocketAddress(socket.toString()),
                Optional.empty(),
                export);
    }

    /**
     * Insists on mutual TLS with the {@code ca.crt}, {@code tls.crt} and {@code tls.key} of a directory. Without one, it
     * serves anyone who reaches the port.
     */
    public static NbdServer onTcp(InetSocketAddress address, Optional<Path> tlsDirectory, Export export) {
        return new NbdServer(
                new ServerBootstrap().childOption(ChannelOption.SO_KEEPALIVE, true),
                EpollServerSocketChannel::new,
                address,
                tlsDirectory.map(RenewedTls::new),
                export);
    }

    public SocketAddress address() {
        return listener.localAddress();
    }

    /** Drops the connections and removes the socket file. I/O that the device has begun goes on unanswered. */
    @Override
    public void close() {
        stop(loops);
    }

    /**
     * One arena with chunks of 16 MiB, for all servers. A pool frees a chunk whenever it falls empty, and the next large
     * request would pay for a new one, so a buffer that is never released holds the first.
     */
    private static ByteBufAllocator warmPool() {
        var pool = new PooledByteBufAllocator(true, 1, 1, 8 << 10, 11, 256, 64, false);
        pool.directBuffer(1);
        return pool;
    }

    private static void stop(EventLoopGroup loops) {
        loops.shutdownGracefully(0, STOP_SECONDS, TimeUnit.SECONDS)
                .awaitUninterruptibly(STOP_SECONDS, TimeUnit.SECONDS);
    }

    /** Binding deletes whatever is at the path. */
    private static void requireFree(Path socket) {
        if (socket.toString().getBytes(UTF_8).length > MAX_PATH_BYTES) {
            throw Errno.INVALID.because("the socket path " + socket + " is longer than " + MAX_PATH_BYTES + " bytes");
        }
        if (!Files.exists(socket)) {
            return;
        }
        try {
            if (!Files.readAttributes(socket, BasicFileAttributes.class).isOther()) {
                throw Errno.EXISTS.because(socket + " exists and is not a socket");
            }
            SocketChannel.open(UnixDomainSocketAddress.of(socket)).close();
            throw Errno.BUSY.because("another process is serving " + socket);
        } catch (ConnectException _) {
            // Its server has died.
        } catch (IOException e) {
            throw Errno.IO.because("cannot listen on " + socket + ": " + e.getMessage(), e);
        }
    }
}
