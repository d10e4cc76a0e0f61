package io.spirula.rbd.contract;

import static io.spirula.rbd.store.Futures.await;
import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.NotifyResult;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Query;
import io.spirula.rbd.store.StoreException;
import io.spirula.rbd.store.Watch;
import io.spirula.rbd.store.WatcherId;
import java.time.Duration;
import java.util.Map;
import java.util.Set;
import org.junit.jupiter.api.Test;

interface SessionContract extends Fixture {
    Duration PATIENCE = Duration.ofSeconds(30);

    private NotifyResult send(ObjectId object, Duration timeout) {
        return await(store().sendNotification(object, bytes("hi"), timeout));
    }

    @Test
    default void sessionsDifferButShareTheStore() {
        ObjectId object = objectWith("a");
        ObjectStore other = store().newSession();
        try (other) {
            assertThat(other.id()).isEqualTo(store().id());
            assertThat(other.session().id()).isNotEqualTo(store().session().id());
            assertThat(other.session().address())
                    .matches(".+:\\d+/\\d+")
                    .isNotEqualTo(store().session().address());
            assertThat(await(other.read(object, new Query.Size()))).isEqualTo(1);
            await(other.flush());
        }
        assertFails(Errno.DISCONNECTED, () -> await(other.read(object, new Query.Size())));
        assertFails(Errno.DISCONNECTED, () -> await(other.write(object, put(0, "b"))));
        assertThat(content(object)).isEqualTo("a");
    }

    @Test
    default void aNotificationCollectsEveryReplyAndNamesTheSilent() {
        ObjectId object = objectWith("a");
        try (ObjectStore other = store().newSession();
                Watch own = store().watch(object, new Listener("own "));
                Watch far = other.watch(object, new Listener("far "))) {
            NotifyResult result = send(object, PATIENCE);
            assertThat(result.timedOut()).isEmpty();
            assertThat(result.replies())
                    .hasSize(2)
                    .containsEntry(new WatcherId(store().session().id(), own.cookie()), bytes("own hi"))
                    .containsEntry(new WatcherId(other.session().id(), far.cookie()), bytes("far hi"));
            try (Watch mute = other.watch(object, new Listener(""))) {
                assertThat(send(object, Duration.ofMillis(300)).timedOut())
                        .contains(new WatcherId(other.session().id(), mute.cookie()));
            }
        }
    }

    @Test
    default void watchesEndWhenClosedAndWithTheirSession() {
        ObjectId object = objectWith("a");
        store().watch(object, new Listener("closed")).close();
        try (ObjectStore other = store().newSession()) {
            other.watch(object, new Listener("gone"));
        }
        assertThat(send(object, PATIENCE)).isEqualTo(new NotifyResult(Map.of(), Set.of()));
    }

    @Test
    default void watchingAndNotifyingNeedTheObject() {
        assertFails(Errno.NOT_FOUND, () -> store().watch(newObject(), new Listener("")));
        assertFails(Errno.NOT_FOUND, () -> send(newObject(), PATIENCE));
    }

    @Test
    default void removingAnObjectLosesItsWatches() {
        ObjectId object = objectWith("a");
        var listener = new Listener("");
        try (var _ = store().watch(object, listener)) {
            write(object, new Change.Remove());
            assertThat(listener.lost())
                    .succeedsWithin(PATIENCE)
                    .extracting(StoreException::errno)
                    .isEqualTo(Errno.DISCONNECTED);
        }
    }

    @Test
    default void aBlocklistedSessionIsFencedAndLosesItsWatches() {
        ObjectId object = objectWith("a");
        var listener = new Listener("");
        try (ObjectStore victim = store().newSession();
                var _ = victim.watch(object, listener)) {
            store().blocklist(victim.session().address(), Duration.ofMinutes(5));
            write(object, put(0, "b"));
            assertFails(Errno.FENCED, () -> await(victim.write(object, put(0, "c"))));
            assertFails(Errno.FENCED, () -> await(victim.read(object, new Query.Size())));
            assertThat(listener.lost()).succeedsWithin(PATIENCE);
            assertThat(send(object, PATIENCE)).isEqualTo(new NotifyResult(Map.of(), Set.of()));
        }
        assertThat(content(object)).isEqualTo("b");
        assertFails(Errno.INVALID, () -> store().blocklist("not an address", Duration.ofMinutes(5)));
    }
}
