package io.spirula.rbd.peers;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.rbd.connect.StoreAddress;
import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.records.MirrorPeer;
import io.spirula.rbd.records.MirrorPeer.Direction;
import io.spirula.rbd.remote.Authority;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.StoreException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Base64;
import java.util.Optional;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class SiteTest {
    private static final String KEY = "AQAAAAAAAAAAABAAc2VjcmV0LXNlY3JldC0xNg==";

    @TempDir
    Path directory;

    @Test
    void aTokenPairsTwoEmbeddedSitesBothWays() {
        try (var a = Stores.open(address("a"));
                var b = Stores.open(address("b"))) {
            var first = new Site(a, "rbd");
            first.ensureEnabled();
            first.rename("north");
            Token token = Token.parse(first.createToken(address("a")).reveal() + "\n");
            MirrorPeer north = new Site(b, "rbd").importToken(token, Direction.RX_TX, address("b"));

            assertThat(north.siteName()).isEqualTo("north");
            assertThat(new Site(b, "rbd")
                            .importToken(token, Direction.RX_TX, address("b"))
                            .uuid())
                    .isEqualTo(north.uuid());
            assertThat(peerId(b)).isEqualTo(a.id());
            assertThat(peerId(a)).isEqualTo(b.id());

            new Site(b, "rbd").removePeer(north.uuid());
            assertThatThrownBy(() -> new RecordedPeers(b::newSession, "rbd").connect(north))
                    .hasMessageContaining("has no address");
        }
    }

    @Test
    void aPeerOnAnotherMachineIsReachedWithItsOwnTlsFiles() {
        Path tls = new Authority().issue(directory.resolve("tls"));
        var anyPort = new InetSocketAddress(InetAddress.getLoopbackAddress(), 0);
        try (var host = Stores.serve(directory.resolve("a"), true, anyPort, tls);
                var a = host.newSession();
                var b = Stores.open(address("b"))) {
            var first = new Site(a, "rbd");
            first.ensureEnabled();
            Token token = Token.parse(first.createToken(new StoreAddress.Server("localhost", host.port()))
                    .reveal());
            new Site(b, "rbd").importToken(token.withTls(Optional.of(tls)), Direction.RX, address("b"));

            assertThat(peerId(b)).isEqualTo(a.id());
            assertThat(first.mirroring().peers()).isEmpty();
        }
    }

    @Test
    void aPeerMustBeAnotherStoreAndStayTheSameOne() {
        try (var a = Stores.open(address("a"));
                var b = Stores.open(address("b"))) {
            var site = new Site(a, "rbd");
            assertThatThrownBy(() -> site.addPeer(route("b"), Direction.RX)).hasMessageContaining("not enabled");
            site.ensureEnabled();
            assertThatThrownBy(() -> site.addPeer(route("a"), Direction.RX)).hasMessageContaining("its own peer");
            assertThatThrownBy(() -> site.addPeer(route("typo"), Direction.RX)).isInstanceOf(StoreException.class);
            assertThatThrownBy(new Token("earlier", route("b"))::connect)
                    .hasMessageContaining(b.id() + ", not earlier");
            assertThat(directory.resolve("typo")).doesNotExist();
            assertThat(site.mirroring().peers()).isEmpty();
        }
    }

    @Test
    void noDamageToATokenMakesAMessageShowItsKey() {
        var token = new Token("id", new Route.CephUser("127.0.0.1:1", "peer", KEY));
        assertThat(Token.parse(token.reveal())).isEqualTo(token);
        assertThat(token.toString()).doesNotContain(KEY);
        byte[] json = Base64.getDecoder().decode(token.reveal());
        for (int length = 0; length < json.length; length++) {
            String cut = Base64.getEncoder().encodeToString(Arrays.copyOf(json, length));
            assertThatThrownBy(() -> Token.parse(cut))
                    .hasMessage("the token does not hold a JSON object")
                    .hasNoCause();
        }
        assertThatThrownBy(() -> Token.parse(KEY + "!"))
                .hasMessage("the token is not base64")
                .hasNoCause();
    }

    private static String peerId(ObjectStore store) {
        MirrorPeer peer = new Site(store, "rbd").mirroring().peers().getFirst();
        try (var remote = new RecordedPeers(store::newSession, "rbd").connect(peer)) {
            return remote.id();
        }
    }

    private StoreAddress address(String name) {
        return new StoreAddress.Directory(directory.resolve(name));
    }

    private Route route(String name) {
        return new Route.Address(address(name), Optional.empty());
    }
}
