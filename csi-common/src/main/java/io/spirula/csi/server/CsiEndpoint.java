package io.spirula.csi.server;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.grpc.BindableService;
import io.grpc.ManagedChannel;
import io.grpc.Server;
import io.grpc.netty.NettyChannelBuilder;
import io.grpc.netty.NettyServerBuilder;
import io.netty.channel.ChannelOption;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.netty.channel.epoll.EpollDomainSocketChannel;
import io.netty.channel.epoll.EpollIoHandler;
import io.netty.channel.epoll.EpollServerDomainSocketChannel;
import io.netty.channel.unix.DomainSocketAddress;
import io.spirula.csi.call.Fault;
import java.io.IOException;
import java.net.ConnectException;
import java.net.UnixDomainSocketAddress;
import java.nio.ByteBuffer;
import java.nio.channels.SocketChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.BasicFileAttributes;
import java.time.Duration;
import java.util.List;
import java.util.Objects;
import java.util.concurrent.TimeUnit;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The Unix socket on which CSI is served. */
public record CsiEndpoint(Path socket) {
    private static final Logger LOG = LoggerFactory.getLogger(CsiEndpoint.class);
    private static final String SCHEME = "unix://";
    private static final int MAX_PATH_BYTES = 107;
    private static final int MAX_REQUEST_BYTES = 1 << 20;
    private static final int MAX_CALLS_PER_CONNECTION = 512;
    private static final Duration TIME_TO_DRAIN = Duration.ofSeconds(10);
    private static final EventLoopGroup LOOP = new MultiThreadIoEventLoopGroup(
            1, Thread.ofPlatform().name("csi-socket").daemon().factory(), EpollIoHandler.newFactory());

    public CsiEndpoint {
        if (socket.toString().getBytes(UTF_8).length > MAX_PATH_BYTES) {
            throw Fault.INVALID.because("the socket path " + socket + " is longer than " + MAX_PATH_BYTES + " bytes");
        }
    }

    public static CsiEndpoint parse(String text) {
        if (!text.startsWith(SCHEME) || text.equals(SCHEME)) {
            throw Fault.INVALID.because("the endpoint '" + text + "' must have the form unix:///PATH");
        }
        return new CsiEndpoint(Path.of(text.substring(SCHEME.length())));
    }

    /** Serves until the result is closed. The services must not block their caller. */
    public AutoCloseable serve(List<BindableService> services) {
        var builder = NettyServerBuilder.forAddress(address())
                .channelType(EpollServerDomainSocketChannel.class)
                .bossEventLoopGroup(LOOP)
                .workerEventLoopGroup(LOOP)
                .withChildOption(ChannelOption.SO_KEEPALIVE, null)
                .maxInboundMessageSize(MAX_REQUEST_BYTES)
                .maxConcurrentCallsPerConnection(MAX_CALLS_PER_CONNECTION)
                .directExecutor();
        services.forEach(builder::addService);
        try {
            removeStaleSocket();
            Server server = builder.build().start();
            return () -> {
                server.shutdown().awaitTermination(TIME_TO_DRAIN.toSeconds(), TimeUnit.SECONDS);
                server.shutdownNow();
            };
        } catch (IOException e) {
            Throwable reason = Objects.requireNonNullElse(e.getCause(), e);
            throw Fault.HOST.because("cannot listen on " + socket + ": " + reason.getMessage(), e);
        }
    }

    /**
     * Accepts one connection on a private socket, to load gRPC's classes. On a busy node the first connection takes
     * over a second for that, and Kubernetes' sidecars exit if theirs takes so long.
     */
    public static void warmUp() {
        try {
            Path directory = Files.createTempDirectory("spirula");
            Path socket = directory.resolve("s");
            try (var _ = new CsiEndpoint(socket).serve(List.of());
                    var peer = SocketChannel.open(UnixDomainSocketAddress.of(socket))) {
                peer.read(ByteBuffer.allocate(1));
            } finally {
                Files.deleteIfExists(socket);
                Files.delete(directory);
            }
        } catch (Exception e) {
            LOG.debug("could not warm up, so the first connection will be slower: {}", e.getMessage());
        }
    }

    public ManagedChannel connect() {
        return NettyChannelBuilder.forAddress(address())
                .channelType(EpollDomainSocketChannel.class, DomainSocketAddress.class)
                .eventLoopGroup(LOOP)
                .withOption(ChannelOption.SO_KEEPALIVE, null)
                .overrideAuthority("localhost")
                .usePlaintext()
                .build();
    }

    private DomainSocketAddress address() {
        return new DomainSocketAddress(socket.toFile());
    }

    private void removeStaleSocket() throws IOException {
        if (!Files.exists(socket)) {
            return;
        }
        if (!Files.readAttributes(socket, BasicFileAttributes.class).isOther()) {
            throw Fault.INVALID.because(socket + " exists and is not a socket");
        }
        try (var _ = SocketChannel.open(UnixDomainSocketAddress.of(socket))) {
            throw Fault.NOT_READY.because("another process is serving " + socket);
        } catch (ConnectException _) {
            Files.delete(socket);
        }
    }
}
