package io.spirula.rbd.remote;

import static io.spirula.rbd.store.Futures.await;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.rbd.contract.Fixture;
import io.spirula.rbd.contract.Listener;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.local.LocalSession;
import io.spirula.rbd.local.LocalStore;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.NotifyResult;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Pool;
import io.spirula.rbd.store.Watch;
import io.spirula.rbd.store.WatcherId;
import io.spirula.rbd.testing.Cable;
import java.io.IOException;
import java.lang.foreign.MemorySegment;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import org.awaitility.Awaitility;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** A client that is between two connections is not taken for dead, and one that is dead is not awaited for long. */
class AbsentWatchTest implements Fixture {
    private static final Duration PATIENCE = Duration.ofMinutes(1);
    private static final Duration BRIEFLY = Duration.ofMillis(50);

    @TempDir
    Path directory;

    /** Holds the clients back from reconnecting. */
    private final CompletableFuture<Boolean> pause = new CompletableFuture<>();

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
        pause.complete(true);
        server.close();
        local.close();
    }

    private void changeOwner() {
        server.close();
        local.close();
        start();
    }

    private ObjectStore connect(String socket) {
        return RemoteStore.overSocket(directory.resolve(socket), "the test's store", pause::join);
    }

    @Override
    public ObjectStore store() {
        return owner;
    }

    @Override
    public Pool pool() {
        return owner.pool("rbd");
    }

    private Images images() {
        return new Images(owner, pool().defaultNamespace());
    }

    private ImageRef newImage() {
        return new ImageRef(pool().defaultNamespace(), images().create("disk", 1 << 20, ImageOptions.DEFAULT));
    }

    private NotifyResult notify(ObjectId object, Duration timeout) {
        return await(owner.sendNotification(object, bytes(""), timeout));
    }

    @Test
    void aNewOwnerTakesASnapshotWithoutFencingTheWriter() {
        ImageRef image = newImage();
        try (ObjectStore client = connect("socket");
                Image writer = Image.open(client, image, Access.EXCLUSIVE)) {
            await(writer.write(0, MemorySegment.ofArray(bytes("before"))));
            changeOwner();
            var snapshot = CompletableFuture.runAsync(
                    () -> {
                        try (Image other = Image.open(owner, image, Access.SHARED)) {
                            other.createSnapshot("s");
                        }
                    },
                    Thread::startVirtualThread);
            // The writer is slow to reconnect, so the snapshot gets the chance to go ahead without it.
            snapshot.copy().completeOnTimeout(null, 1, TimeUnit.SECONDS).join();
            pause.complete(true);

            assertThat(snapshot).succeedsWithin(PATIENCE);
            await(writer.write(0, MemorySegment.ofArray(bytes("after"))));
            assertThat(writer.header().snapshots()).hasSize(1);
        }
    }

    @Test
    void aNewOwnerDoesNotRemoveAnImageThatIsOpen() {
        ImageRef image = new ImageRef(
                pool().defaultNamespace(),
                images().create("shared", 1 << 20, ImageOptions.DEFAULT.withFeatures(Set.of(Feature.LAYERING))));
        try (ObjectStore client = connect("socket");
                var _ = Image.open(client, image, Access.SHARED)) {
            changeOwner();
            try {
                assertThatThrownBy(() -> images().remove("shared")).hasMessageContaining("is open in");
            } finally {
                pause.complete(true);
            }
        }
    }

    @Test
    void aNotificationWaitsForTheWatchThatTakesALostOnesPlace() {
        ObjectId object = objectWith("a");
        try (ObjectStore client = connect("socket")) {
            Watch lost = client.watch(object, new Listener("old"));
            changeOwner();
            changeOwner();
            assertThat(notify(object, BRIEFLY).timedOut())
                    .containsExactly(new WatcherId(client.session().id(), lost.cookie()));

            var waiting = owner.sendNotification(object, bytes(""), PATIENCE);
            pause.complete(true);
            Watch renewed = client.watch(object, new Listener("new"));
            assertThat(await(waiting).replies())
                    .containsOnlyKeys(new WatcherId(client.session().id(), renewed.cookie()));
            assertThat(await(waiting).timedOut()).isEmpty();
            renewed.close();
            changeOwner();
            assertThat(notify(object, BRIEFLY).timedOut()).isEmpty();
        }
    }

    @Test
    void aClientThatClosesWhileItsServerIsAwaySaysSoLater() {
        ObjectId object = objectWith("a");
        var listener = new Listener("old");
        long session;
        try (ObjectStore client = connect("socket")) {
            session = client.session().id();
            var _ = client.watch(object, listener);
            server.close();
            assertThat(listener.lost()).succeedsWithin(PATIENCE);
        }
        changeOwner();
        assertThat(notify(object, PATIENCE).timedOut()).isEmpty();
        Awaitility.await()
                .atMost(PATIENCE)
                .untilAsserted(
                        () -> assertThatThrownBy(() -> local.resume(session)).hasMessageContaining("has ended"));
    }

    @Test
    void aDeadClientsWatchEndsAndIsNotLeftToTheNextOwner() throws IOException {
        ObjectId object = objectWith("a");
        try (var cable = Cable.between(directory.resolve("cable"), directory.resolve("socket"))) {
            var _ = connect("cable").watch(object, new Listener("dead"));
            cable.resetClients().run();
            NotifyResult result = notify(object, PATIENCE);
            assertThat(result.replies()).isEmpty();
            assertThat(result.timedOut()).isEmpty();
        }
        changeOwner();
        assertThat(notify(object, BRIEFLY).timedOut()).isEmpty();
    }

    /** The server ends a stream when its client comes back, and again when the old connection is given up. */
    @Test
    void theLateEndOfAnOldConnectionSparesTheWatchesOfTheNewOne() {
        ObjectId object = objectWith("a");
        LocalSession old = local.newResumableSession();
        old.detach();
        LocalSession resumed = local.resume(old.session().id());
        var _ = resumed.watch(object, 1, new Listener("new"));

        old.detach();

        assertThat(notify(object, PATIENCE).replies())
                .containsOnlyKeys(new WatcherId(resumed.session().id(), 1));
    }
}
