package io.spirula.rbd.remote;

import static org.assertj.core.api.Assertions.assertThat;

import io.grpc.Server;
import io.grpc.netty.NettyServerBuilder;
import io.grpc.stub.StreamObserver;
import io.netty.channel.epoll.EpollServerDomainSocketChannel;
import io.netty.channel.unix.DomainSocketAddress;
import io.spirula.proto.store.StoreGrpc;
import io.spirula.proto.store.Wire;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class StuckServerTest {
    @Test
    void theWaitEndsForAServerThatAnswersOnlyKeepalives(@TempDir Path directory) throws IOException {
        Path socket = directory.resolve("socket");
        Server server = NettyServerBuilder.forAddress(new DomainSocketAddress(socket.toString()))
                .channelType(EpollServerDomainSocketChannel.class)
                .bossEventLoopGroup(Transport.EVENT_LOOPS)
                .workerEventLoopGroup(Transport.EVENT_LOOPS)
                .permitKeepAliveTime(1, TimeUnit.SECONDS)
                .addService(new Stuck())
                .build()
                .start();
        try (var client = new RemoteStore(
                new StoreEndpoint.Socket(socket, () -> {}), "the stuck store", Duration.ofMillis(300), "")) {
            assertThat(client.flush())
                    .failsWithin(Duration.ofSeconds(30))
                    .withThrowableThat()
                    .withMessageContainingAll("the stuck store", "has not answered");
        } finally {
            server.shutdownNow();
        }
    }

    /** Greets, and then hangs as in a sync. */
    private static final class Stuck extends StoreGrpc.StoreImplBase {
        @Override
        public StreamObserver<Wire.Request> attach(StreamObserver<Wire.Response> responses) {
            return new StreamObserver<>() {
                @Override
                public void onNext(Wire.Request request) {
                    if (request.hasHello()) {
                        responses.onNext(Wire.Response.newBuilder()
                                .setWelcome(
                                        Wire.Hello.newBuilder().setStoreId("id").setSessionId(1))
                                .build());
                    }
                }

                @Override
                public void onError(Throwable failure) {}

                @Override
                public void onCompleted() {}
            };
        }
    }
}
