package io.spirula.rbd.remote;

import io.grpc.netty.NettyChannelBuilder;
import io.netty.channel.ChannelOption;
import io.netty.channel.epoll.EpollDomainSocketChannel;
import io.netty.channel.epoll.EpollSocketChannel;
import java.nio.file.Path;
import java.util.function.Function;

/** Where a server listens. Each attempt to connect resolves the name and reads the TLS files anew. */
sealed interface StoreEndpoint {
    /** Runs an attempt to connect. */
    <T> T dial(Function<NettyChannelBuilder, T> attempt);

    /** Called after a session has lost its server, and each time that it fails to find it again. */
    default void unreachable() {}

    record Socket(Path path, Runnable whenUnreachable) implements StoreEndpoint {
        @Override
        @SuppressWarnings("NullAway") // null is how gRPC is told to leave an option alone
        public <T> T dial(Function<NettyChannelBuilder, T> attempt) {
            try (var socket = new SocketPath(path)) {
                return attempt.apply(NettyChannelBuilder.forAddress(socket.address())
                        .channelType(
                                EpollDomainSocketChannel.class, socket.address().getClass())
                        .withOption(ChannelOption.SO_KEEPALIVE, null)
                        .overrideAuthority("localhost")
                        .usePlaintext());
            }
        }

        @Override
        public void unreachable() {
            whenUnreachable.run();
        }
    }

    record Tcp(String host, int port, Path tlsDirectory) implements StoreEndpoint {
        @Override
        public <T> T dial(Function<NettyChannelBuilder, T> attempt) {
            return attempt.apply(NettyChannelBuilder.forAddress(host, port)
                    .channelType(EpollSocketChannel.class)
                    // Or the kernel would go on sending the writes of a session that has been given up.
                    .withOption(ChannelOption.SO_LINGER, 0)
                    .proxyDetector(_ -> null)
                    .disableServiceConfigLookUp()
                    .sslContext(TlsFiles.read(tlsDirectory).forClient()));
        }
    }
}
