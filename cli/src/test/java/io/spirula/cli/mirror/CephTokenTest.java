package io.spirula.cli.mirror;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.gson.JsonParser;
import io.spirula.cli.Cli;
import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.mirror.MirrorDaemon;
import io.spirula.rbd.peers.RecordedPeers;
import io.spirula.rbd.peers.Route;
import io.spirula.rbd.peers.Site;
import io.spirula.rbd.peers.Token;
import io.spirula.rbd.rados.CephSettings;
import io.spirula.rbd.rados.RadosStore;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Omaps;
import io.spirula.rbd.testing.CephLab;
import io.spirula.rbd.testing.TwoSites;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Supplier;
import java.util.regex.MatchResult;
import java.util.regex.Pattern;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Tokens and peer records, held against {@code rbd} on two clusters. */
@Tag("ceph")
class CephTokenTest {
    @TempDir
    Path directory;

    private RadosStore first;
    private RadosStore second;
    private String pool;
    private Cli onFirst;
    private Cli onSecond;

    @BeforeEach
    void createPools() {
        first = CephLab.connect();
        second = RadosStore.connect(CephSettings.ofFile(CephLab.secondConfig()));
        pool = CephLab.createPool(first).name();
        second.createPool(pool);
        onFirst = new Cli("ceph:" + CephLab.config());
        onSecond = new Cli("ceph:" + CephLab.secondConfig());
        onFirst.run("pool enable " + pool + " image");
    }

    @AfterEach
    void deletePools() {
        for (RadosStore store : List.of(first, second)) {
            try (store) {
                store.deletePool(pool);
            }
        }
    }

    @Test
    void rbdImportsOurTokenAndWeUseWhatItRecords() throws IOException {
        Path token = Files.writeString(directory.resolve("token"), onFirst.run("pool peer bootstrap create " + pool));
        rbdOnSecond("mirror", "pool", "peer", "bootstrap", "import", pool, token.toString());

        assertThat(peerOf(second)).isEqualTo(first.id());
        assertThat(peerOf(first)).isEqualTo(second.id());
        assertThat(onSecond.json("pool info " + pool))
                .isEqualTo(JsonParser.parseString(rbdOnSecond("mirror", "pool", "info", pool, "--format", "json")));
    }

    @Test
    void weImportRbdsTokenAndRbdReadsWhatWeRecord() throws IOException {
        Path token = tokenOfRbd();
        onSecond.run("pool peer bootstrap import " + pool + " " + token);

        var route = (Route.CephUser) Token.parse(Files.readString(token)).route();
        assertThat(rbdOnSecond("mirror", "pool", "info", pool, "--all"))
                .contains("Key: " + route.key(), "Mon Host: " + route.monitors(), "rx-tx");
        assertThat(onSecond.run("pool info " + pool)).doesNotContain(route.key());
        assertThat(peerOf(first)).isEqualTo(second.id());
        var objects = new ArrayList<String>();
        second.listObjects(second.pool(pool).defaultNamespace(), objects::add);
        assertThat(objects).isSubsetOf("rbd_mirroring", "rbd_info", "rbd_trash", "rbd_directory");
        assertThat(Omaps.list(second, second.pool(pool).defaultNamespace().object("rbd_mirroring"), "")
                        .values())
                .isNotEmpty()
                .noneMatch(value -> new String(value, ISO_8859_1).contains(route.key()));
    }

    @Test
    void anEmbeddedStoreImportsRbdsToken() throws IOException {
        String address = directory.resolve("store").toString();
        try (var embedded = Stores.open(address)) {
            embedded.createPool(pool);
            new Cli(address).run("pool peer bootstrap import " + pool + " " + tokenOfRbd());

            assertThat(peerOf(embedded)).isEqualTo(first.id());
            assertThat(peerOf(first)).isEqualTo(embedded.id());
        }
    }

    @Test
    void aDaemonNeedsOnlyCephsProfilesAndItsReportsHaveRbdsKeys() throws IOException {
        onSecond.run("pool peer bootstrap import --direction rx-only " + pool + " " + tokenOfRbd());
        CephSettings mirror = userOnSecond("profile rbd-mirror");
        Supplier<ObjectStore> sessions = () -> RadosStore.connect(mirror);
        CephLab.rbd("create", "--size", "8M", pool + "/disk");
        onFirst.run("image enable " + pool + "/disk");
        try (var _ = MirrorDaemon.start(sessions, pool, second.id(), new RecordedPeers(sessions, pool))) {
            TwoSites.eventually(() ->
                    assertThat(onFirst.run("image status " + pool + "/disk")).contains("up+replaying"));
            String theirs = CephLab.rbd("mirror", "image", "status", pool + "/disk", "--format", "json");
            assertThat(keys(onFirst.json("image status " + pool + "/disk").toString()))
                    .containsAll(keys(theirs));
        }
        CephSettings ordinary = userOnSecond("profile rbd");
        var peer = new Site(second, pool).mirroring().peers().getFirst();
        assertThatThrownBy(() -> new RecordedPeers(() -> RadosStore.connect(ordinary), pool).connect(peer))
                .hasMessageContaining("access denied");
    }

    private static List<String> keys(String json) {
        return Pattern.compile("\"\\w+\":")
                .matcher(json)
                .results()
                .map(MatchResult::group)
                .toList();
    }

    private static CephSettings userOnSecond(String monitorCaps) {
        String user = "test-" + monitorCaps.replace(' ', '-');
        byte[] key = CephLab.run(
                CephLab.secondConfig(),
                "ceph",
                "auth",
                "get-or-create-key",
                "client." + user,
                "mon",
                monitorCaps,
                "osd",
                "profile rbd");
        return new CephSettings(CephLab.secondConfig(), user, new String(key, UTF_8).strip(), List.of());
    }

    private Path tokenOfRbd() throws IOException {
        return Files.writeString(
                directory.resolve("token"), CephLab.rbd("mirror", "pool", "peer", "bootstrap", "create", pool));
    }

    private String peerOf(ObjectStore store) {
        var peer = new Site(store, pool).mirroring().peers().getFirst();
        try (var remote = new RecordedPeers(store::newSession, pool).connect(peer)) {
            return remote.id();
        }
    }

    private static String rbdOnSecond(String... arguments) {
        return new String(CephLab.run(CephLab.secondConfig(), "rbd", arguments), UTF_8);
    }
}
