package io.spirula.rbd.rados;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.spirula.rbd.contract.Listener;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Pool;
import io.spirula.rbd.store.Query;
import io.spirula.rbd.testing.CephLab;
import java.lang.foreign.Arena;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

@Tag("ceph")
class AbortTest {
    private static final Duration PATIENCE = Duration.ofMinutes(1);

    @Test
    void callsThatCephDoesNotAnswerFailAndNeverLand() {
        try (RadosStore admin = CephLab.connect()) {
            Pool pool = CephLab.createPool(admin);
            try (ObjectStore session = admin.newSession()) {
                ObjectId object = pool.defaultNamespace().object("object");
                Futures.await(session.write(object, new Change.Create(true)));
                var _ = session.watch(object, new Listener("before"));
                // With one OSD, a pool that needs two copies serves nothing.
                set(admin, pool, "size", 2);
                set(admin, pool, "min_size", 2);
                await().atMost(PATIENCE)
                        .until(() -> session.read(object, new Query.Size())
                                        .completeOnTimeout(-1L, 2, TimeUnit.SECONDS)
                                        .join()
                                < 0);
                List<CompletableFuture<?>> calls = List.of(
                        session.write(object, new Change.Truncate(1)),
                        session.read(object, new Query.Read(0, Arena.ofAuto().allocate(1))),
                        session.sendNotification(object, new byte[0], PATIENCE),
                        CompletableFuture.supplyAsync(
                                () -> session.watch(object, new Listener("during")), Thread::startVirtualThread));

                session.abort();

                assertThat(calls)
                        .allSatisfy(call -> assertThat(
                                        call.handle((_, failure) -> Futures.is(failure, Errno.DISCONNECTED)))
                                .succeedsWithin(PATIENCE)
                                .isEqualTo(true));
                set(admin, pool, "min_size", 1);
                assertThat(Futures.await(admin.read(object, new Query.Size()))).isZero();
            } finally {
                admin.deletePool(pool.name());
            }
        }
    }

    private static void set(RadosStore admin, Pool pool, String name, int value) {
        admin.monitorCommand("""
                {"prefix": "osd pool set", "pool": "%s", "var": "%s", "val": "%d"}""".formatted(pool.name(), name, value));
    }
}
