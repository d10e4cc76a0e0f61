package io.spirula.rbd.rados;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.Query;
import io.spirula.rbd.store.StoreException;
import io.spirula.rbd.store.Watcher;
import io.spirula.rbd.testing.CephLab;
import java.lang.foreign.MemorySegment;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Queue;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** What only the Ceph store does. The contract suite has the rest. */
@Tag("ceph")
class RadosStoreTest {
    private static final String WRONG_KEY = "AQAAAAAAAAAAABAAbWFya2VyLW1hcmtlci0xMg==";

    @Test
    void connectsByMonitorsAndKeyWithOnlyTheRbdProfile() {
        String key = CephLab.ceph(
                "auth", "get-or-create-key", "client.rbd-only", "mon", "profile rbd", "osd", "profile rbd");
        try (var admin = CephLab.connect();
                var store = RadosStore.connect(new CephSettings(null, "rbd-only", key.strip(), monitors()))) {
            var pool = store.pool("rbd");
            var object = pool.namespace("profile").object(UUID.randomUUID().toString());
            Futures.await(store.write(object, new Change.Write(3, MemorySegment.ofArray(new byte[] {7}))));

            assertThat(Futures.await(admin.read(object, new Query.Size()))).isEqualTo(4);
            assertThat(store.id()).isEqualTo(CephLab.ceph("fsid").strip());
            assertThat(store.session().address()).matches("127\\.0\\.0\\.1:0/\\d+");
            assertThat(store.space(pool.id()).usedBytes()).isNotNegative();
            assertThat(store.description()).doesNotContain(key.strip());
            Futures.await(store.write(object, new Change.Remove()));
        }
    }

    @Test
    void aWrongKeyIsRefusedWithoutBeingShown() {
        assertThatThrownBy(() -> RadosStore.connect(new CephSettings(null, "admin", WRONG_KEY, monitors())))
                .hasMessageContaining("refused the user or the key")
                .hasMessageNotContaining(WRONG_KEY);
        assertThatThrownBy(() -> new CephSettings(null, "admin", "marker", List.of()))
                .hasMessageContaining("not a cephx key")
                .hasMessageNotContaining("marker");
    }

    @Test
    void aMissingConfigurationFileIsNamed(@TempDir Path folder) {
        assertThatThrownBy(() -> RadosStore.connect(CephSettings.ofFile(folder.resolve("absent.conf"))))
                .hasMessageContaining("absent.conf: not found");
    }

    @Test
    void aFailedCommandCarriesTheMonitorsExplanation() {
        try (var store = CephLab.connect()) {
            assertThatThrownBy(() -> store.monitorCommand("{\"prefix\": \"osd pool get-quota\", \"pool\": \"absent\"}"))
                    .hasMessageContaining("unrecognized pool 'absent'");
        }
    }

    @Test
    void aNotificationThatRacesWithAnUnwatchReachesNobodyElse() {
        var strays = new ConcurrentLinkedQueue<String>();
        try (var store = CephLab.connect()) {
            var namespace = store.pool("rbd").namespace(UUID.randomUUID().toString());
            var clients = IntStream.range(0, 64)
                    .mapToObj(client -> CompletableFuture.runAsync(
                            () -> {
                                var object = namespace.object("object" + client);
                                Futures.await(store.write(object, new Change.Create(true)));
                                for (int round = 0; round < 15; round++) {
                                    var watch = store.watch(object, new Addressee(object, strays));
                                    var sent = store.sendNotification(
                                            object, object.name().getBytes(UTF_8), Duration.ofSeconds(1));
                                    watch.close();
                                    Futures.await(store.sendNotification(
                                            object, object.name().getBytes(UTF_8), Duration.ofSeconds(1)));
                                    Futures.await(sent);
                                }
                                Futures.await(store.write(object, new Change.Remove()));
                            },
                            Thread::startVirtualThread));
            Futures.await(Futures.all(clients.toList()));
        }
        assertThat(strays).isEmpty();
    }

    private record Addressee(ObjectId object, Queue<String> strays) implements Watcher {
        @Override
        public CompletableFuture<byte[]> onNotification(byte[] message) {
            if (!new String(message, UTF_8).equals(object.name())) {
                strays.add(object + " got " + new String(message, UTF_8));
            }
            return CompletableFuture.completedFuture(new byte[0]);
        }

        @Override
        public void onLost(StoreException cause) {
            strays.add(cause.toString());
        }
    }

    private static List<String> monitors() {
        return List.of(new String(CephLab.run("ceph-conf", "--lookup", "mon_host"), UTF_8).strip());
    }
}
