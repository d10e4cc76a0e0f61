package io.spirula.rbd.remote;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.grpc.ManagedChannel;
import io.grpc.Status;
import io.grpc.netty.GrpcSslContexts;
import io.grpc.netty.NettyChannelBuilder;
import io.grpc.stub.StreamObserver;
import io.spirula.proto.store.StoreGrpc;
import io.spirula.proto.store.Wire;
import io.spirula.rbd.connect.StoreAddress;
import io.spirula.rbd.connect.StoreHost;
import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.contract.Fixture;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Pool;
import io.spirula.rbd.store.Query;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class MutualTlsTest implements Fixture {
    private static final InetSocketAddress ANY_PORT = new InetSocketAddress(InetAddress.getLoopbackAddress(), 0);
    private static final Duration DAY = Duration.ofDays(1);

    private final Authority authority = new Authority();

    @TempDir
    Path directory;

    private StoreHost host;
    private ObjectStore client;

    @BeforeEach
    void serve() {
        host = Stores.serve(directory.resolve("store"), true, ANY_PORT, authority.issue(directory.resolve("server")));
        client = connect(authority.issue(directory.resolve("client")));
    }

    @AfterEach
    void stop() {
        client.close();
        host.close();
    }

    @Override
    public ObjectStore store() {
        return client;
    }

    @Override
    public Pool pool() {
        return client.pool("rbd");
    }

    @Test
    void aClientWithACertificateSharesTheStoreWithItsOwner() {
        ObjectId object = objectWith("over TLS");
        assertThat(client.id()).isEqualTo(host.id());
        try (ObjectStore owner = host.newSession()) {
            assertThat(Futures.await(owner.read(object, new Query.Size()))).isEqualTo(8);
        }
    }

    @Test
    void foreignAndExpiredCertificatesGetNothing() {
        assertRefused(new Authority().issue(directory.resolve("foreign"), "localhost", DAY, authority));
        assertRefused(authority.issue(directory.resolve("expired"), "localhost", DAY.negated(), authority));
    }

    @Test
    void clientsWithoutACertificateOrWithoutTlsGetNothing() throws IOException {
        var trustOnly = GrpcSslContexts.forClient()
                .trustManager(directory.resolve("client/ca.crt").toFile())
                .build();
        assertNoAnswer(NettyChannelBuilder.forAddress("localhost", host.port()).sslContext(trustOnly));
        assertNoAnswer(NettyChannelBuilder.forAddress("localhost", host.port()).usePlaintext());
    }

    @Test
    void aServerMustProveItsName() {
        authority.issue(directory.resolve("server"), "another.invalid", DAY, authority);
        assertRefused(directory.resolve("client"));
    }

    @Test
    void renewedFilesCountWithoutARestartAndBrokenOnesAreIgnored() throws IOException {
        Path stale = authority.issue(directory.resolve("stale"));
        var successor = new Authority();
        successor.issue(directory.resolve("server"));
        successor.issue(directory.resolve("client"));
        assertRefused(stale);
        client.newSession().close();

        Files.writeString(directory.resolve("server/tls.key"), "half a file");
        client.newSession().close();
        assertThat(content(objectWith("still here"))).isEqualTo("still here");
    }

    @Test
    void missingFilesAreNamed() {
        assertThatThrownBy(() -> connect(directory.resolve("none"))).hasMessageContaining("none/ca.crt");
    }

    private ObjectStore connect(Path files) {
        return Stores.connect(new StoreAddress.Server("localhost", host.port()), files);
    }

    private void assertRefused(Path files) {
        assertFails(Errno.DISCONNECTED, () -> connect(files));
    }

    private static void assertNoAnswer(NettyChannelBuilder builder) {
        ManagedChannel channel = builder.build();
        var outcome = new CompletableFuture<Object>();
        StoreGrpc.newStub(channel)
                .attach(new StreamObserver<>() {
                    @Override
                    public void onNext(Wire.Response response) {
                        outcome.complete(response);
                    }

                    @Override
                    public void onError(Throwable failure) {
                        outcome.complete(Status.fromThrowable(failure).getCode());
                    }

                    @Override
                    public void onCompleted() {
                        outcome.complete(Status.Code.OK);
                    }
                })
                .onNext(Wire.Request.newBuilder()
                        .setHello(Wire.Hello.getDefaultInstance())
                        .build());
        assertThat(outcome.join()).isIn(Status.Code.UNAVAILABLE, Status.Code.UNKNOWN, Status.Code.INTERNAL);
        channel.shutdownNow();
    }
}
