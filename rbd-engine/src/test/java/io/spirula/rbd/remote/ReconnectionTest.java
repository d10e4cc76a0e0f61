package io.spirula.rbd.remote;

import static io.spirula.rbd.store.Futures.await;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.rbd.contract.Fixture;
import io.spirula.rbd.contract.Listener;
import io.spirula.rbd.local.LocalSession;
import io.spirula.rbd.local.LocalStore;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.HistoryMark;
import io.spirula.rbd.store.NotifyResult;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Omaps;
import io.spirula.rbd.store.Pool;
import io.spirula.rbd.store.Query;
import io.spirula.rbd.store.Watch;
import io.spirula.rbd.store.WatcherId;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicInteger;
import org.awaitility.Awaitility;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class ReconnectionTest implements Fixture {
    private static final Duration PATIENCE = Duration.ofMinutes(1);
    private static final int MAX_CONNECTIONS = 3;

    @TempDir
    Path directory;

    private LocalStore local;
    private StoreServer server;
    private RemoteStore client;
    private Pool pool;

    @BeforeEach
    void connect() {
        startOwner("store");
        client = connect(PATIENCE);
        pool = client.pool("rbd");
    }

    private RemoteStore connect(Duration patience) {
        return new RemoteStore(
                new StoreEndpoint.Socket(directory.resolve("socket"), () -> {}), "the test's store", patience, "");
    }

    private void startOwner(String name) {
        local = LocalStore.open(directory.resolve(name), true);
        server = new StoreServer(local, MAX_CONNECTIONS);
        server.listen(directory.resolve("socket"));
    }

    private void stopOwner() {
        server.close();
        local.close();
    }

    @AfterEach
    void stop() {
        client.close();
        stopOwner();
    }

    @Override
    public ObjectStore store() {
        return client;
    }

    @Override
    public Pool pool() {
        return pool;
    }

    @Test
    void pipelinedCallsApplyOnceAndInOrderThroughRestarts() {
        ObjectId counter = objectWith("");
        var answered = new AtomicInteger();
        var steps = new ArrayList<CompletableFuture<Void>>();
        for (int i = 0; i < 1500; i++) {
            String before = i == 0 ? "" : "" + (i - 1);
            String now = "" + i;
            // Each write holds only straight after the one before it, and each refusal only straight before the next.
            steps.add(client.write(counter, new Change.AssertOmap("n", bytes(before)), setOmap("n", now))
                    .thenRun(answered::incrementAndGet));
            steps.add(Futures.unless(
                            Errno.GUARD_FAILED,
                            client.write(
                                    counter, new Change.AssertOmap("n", bytes("" + (i + 1))), setOmap("n", "wrong")))
                    .thenAccept(applied -> assertThat(applied).isFalse()));
            if (i % 100 == 0) {
                steps.add(client.read(counter, new Query.OmapValues(List.of("n")))
                        .thenAccept(values -> assertThat(text(values.get("n"))).isEqualTo(now)));
            }
            if (i % 500 == 499) {
                int reached = i - 400;
                Awaitility.await()
                        .pollInterval(Duration.ofMillis(1))
                        .atMost(PATIENCE)
                        .until(() -> answered.get() > reached);
                stopOwner();
                startOwner("store");
            }
        }
        await(Futures.all(steps));
        assertThat(texts(Omaps.list(client, counter, ""))).isEqualTo(Map.of("n", "1499"));
    }

    @Test
    void aResumedSessionRepeatsItsAnswersAndNotItsChanges() {
        ObjectId object = newObject();
        LocalSession first = local.newResumableSession();
        long snapshot = first.once(1, 1, () -> first.createSnapshotId(pool.id()));
        assertFails(Errno.NOT_FOUND, () -> first.once(2, 1, () -> change(first, object, new Change.Remove())));
        first.once(3, 1, () -> change(first, object, new Change.Create(true)));
        stopOwner();
        startOwner("store");

        LocalSession again = local.resume(first.session().id());
        assertThat(again.once(1, 1, () -> again.createSnapshotId(pool.id()))).isEqualTo(snapshot);
        assertFails(Errno.NOT_FOUND, () -> again.once(2, 1, () -> change(again, object, new Change.Remove())));
        again.once(3, 1, () -> change(again, object, new Change.Create(true)));
        assertThat(content(object)).isEmpty();
        again.close();
        assertFails(Errno.DISCONNECTED, () -> local.resume(first.session().id()));
    }

    private static long change(ObjectStore session, ObjectId object, Change change) {
        await(session.write(object, change));
        return 0;
    }

    @Test
    void watchersAreToldAndTheServerForgetsThem() {
        ObjectId object = objectWith("a");
        var listener = new Listener("old");
        Watch lost = client.watch(object, listener);
        server.close();
        assertThat(listener.lost()).succeedsWithin(PATIENCE);
        server.listen(directory.resolve("socket"));

        try (Watch renewed = client.watch(object, new Listener("new"))) {
            assertThat(renewed.cookie()).isNotEqualTo(lost.cookie());
            NotifyResult result = await(client.sendNotification(object, bytes(""), PATIENCE));
            assertThat(result.replies().keySet())
                    .containsExactly(new WatcherId(client.session().id(), renewed.cookie()));
            assertThat(result.timedOut()).isEmpty();
        }
    }

    @Test
    void aSessionThatWasBlocklistedMeanwhileStaysFenced() {
        ObjectId object = objectWith("a");
        server.close();
        CompletableFuture<Void> stalled = client.write(object, put(0, "late"));
        local.newSession().blocklist(client.session().address(), Duration.ofHours(1));
        stopOwner();
        startOwner("store");
        assertFails(Errno.FENCED, () -> await(stalled));
        assertThat(await(local.newSession().read(object, new Query.Size()))).isEqualTo(1);
    }

    @Test
    void anotherStoreAtTheSameAddressIsNotWrittenTo() {
        stopOwner();
        startOwner("other");
        assertThatThrownBy(() -> objectWith("a")).hasMessageContaining("in place of " + client.id());
        assertThat(local.newSession().space(pool.id()).objects()).isZero();
    }

    @Test
    void aMarkCoversTheOwnersWritesAndOutlivesARestart() {
        HistoryMark before = client.mark().orElseThrow();
        await(local.newSession().write(newObject(), put(0, "a")));
        HistoryMark after = client.mark().orElseThrow();
        assertThat(after.position()).isGreaterThan(before.position());
        stopOwner();
        startOwner("store");
        assertThat(client.hasReached(after)).isTrue();
        assertThat(client.hasReached(new HistoryMark(after.incarnation(), after.position() + 1)))
                .isFalse();
    }

    @Test
    void theWaitForAServerEnds() {
        try (RemoteStore impatient = connect(Duration.ofMillis(100))) {
            server.close();
            assertFails(Errno.DISCONNECTED, impatient::pools);
            server.listen(directory.resolve("socket"));
            assertFails(Errno.DISCONNECTED, impatient::pools);
        }
    }

    @Test
    void closingFailsTheCallsThatAreStalled() {
        server.close();
        CompletableFuture<Void> stalled = client.flush();
        client.close();
        assertFails(Errno.DISCONNECTED, () -> await(stalled));
    }

    @Test
    void connectionsPastTheLimitAreRefusedUntilOneEnds() {
        try (var _ = client.newSession();
                var _ = client.newSession()) {
            assertFails(Errno.DISCONNECTED, client::newSession);
        }
        Awaitility.await()
                .atMost(PATIENCE)
                .ignoreExceptions()
                .untilAsserted(() -> client.newSession().close());
    }
}
