package io.spirula.rbd.remote;

import static io.spirula.rbd.store.Futures.await;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.rbd.contract.Fixture;
import io.spirula.rbd.local.LocalStore;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Pool;
import io.spirula.rbd.testing.Directories;
import java.nio.file.Path;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** What clients make of a store that is put back from a copy. */
class RestoredStoreTest implements Fixture {
    @TempDir
    Path directory;

    private LocalStore local;
    private StoreServer server;
    private ObjectStore owner;

    @BeforeEach
    void start() {
        local = LocalStore.open(directory.resolve("store"), true);
        owner = local.newSession();
        server = new StoreServer(local);
        server.listen(directory.resolve("socket"));
    }

    @AfterEach
    void stop() {
        server.close();
        local.close();
    }

    private void copyWhileStopped(String from, String to) {
        stop();
        Directories.copy(directory.resolve(from), directory.resolve(to));
        start();
    }

    private ObjectStore connect(Runnable beforeReconnecting) {
        return RemoteStore.overSocket(directory.resolve("socket"), "the test's store", beforeReconnecting);
    }

    @Override
    public ObjectStore store() {
        return owner;
    }

    @Override
    public Pool pool() {
        return owner.pool("rbd");
    }

    @Test
    void aSessionIdIsNotIssuedAgain() {
        ObjectId object = objectWith("a");
        copyWhileStopped("store", "backup");
        var pause = new CompletableFuture<Boolean>();
        try (ObjectStore first = connect(pause::join)) {
            copyWhileStopped("backup", "store");
            try (ObjectStore second = connect(() -> {})) {
                await(second.write(object, put(0, "b")));
                pause.complete(true);

                assertThat(second.session().id()).isNotEqualTo(first.session().id());
                assertThat(second.session().address())
                        .isNotEqualTo(first.session().address());
                assertThatThrownBy(() -> await(first.write(object, put(0, "c"))))
                        .hasMessageContaining("gone back in time");
                await(second.write(object, put(1, "b")));
            }
        }
        assertThat(content(object)).isEqualTo("bb");
    }

    @Test
    void aClientThatWroteSinceTheCopyFailsForGood() {
        ObjectId object = objectWith("a");
        try (ObjectStore client = connect(() -> {})) {
            copyWhileStopped("store", "backup");
            await(client.write(object, put(0, "b")));
            copyWhileStopped("backup", "store");

            assertThatThrownBy(() -> await(client.write(object, put(1, "c"))))
                    .hasMessageContainingAll("the test's store", "gone back in time", "Restart the client");
            assertThat(content(object)).isEqualTo("a");

            copyWhileStopped("backup", "store");
            assertThatThrownBy(client::pools).hasMessageContaining("gone back in time");
        }
    }

    @Test
    void aClientThatOnlyReadSinceTheCopyFailsToo() {
        try (ObjectStore client = connect(() -> {})) {
            copyWhileStopped("store", "backup");
            owner.createPool("later");
            assertThat(client.pools()).hasSize(2);
            copyWhileStopped("backup", "store");

            assertThatThrownBy(client::pools).hasMessageContaining("gone back in time");
        }
    }

    @Test
    void aClientThatSawNothingLaterThanTheCopyCarriesOn() {
        ObjectId object = objectWith("a");
        try (ObjectStore client = connect(() -> {})) {
            await(client.write(object, put(1, "b")));
            copyWhileStopped("store", "backup");
            assertThat(client.pools()).hasSize(1);
            copyWhileStopped("backup", "store");

            await(client.write(object, put(2, "c")));
        }
        assertThat(content(object)).isEqualTo("abc");
    }
}
