package io.spirula.rbd.image.internal.admin;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.format.LockCalls;
import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.format.RbdCalls;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageLocks;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.image.internal.lock.LockMode;
import io.spirula.rbd.image.internal.lock.LockOwner;
import io.spirula.rbd.internal.Clocks;
import io.spirula.rbd.mirror.internal.peer.Wakeup;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.testing.FakeTicker;
import java.nio.file.Path;
import java.time.Duration;
import java.time.InstantSource;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The waits of the lock protocol, on a clock that the test moves. */
class LockWaitTest {
    private final FakeTicker ticker = new FakeTicker();
    private final Clocks clocks = new Clocks(InstantSource.system(), ticker);
    private ObjectStore store;
    private ImageRef ref;

    @BeforeEach
    void create(@TempDir Path directory) {
        store = Stores.open(directory.toString());
        var namespace = store.pool("rbd").defaultNamespace();
        ref = new ImageRef(namespace, new Images(store, namespace).create("image", 1 << 20, ImageOptions.DEFAULT));
    }

    @AfterEach
    void close() {
        store.close();
    }

    @Test
    void aHolderThatNeverAnswersIsWaitedForUntilTheDeadlineAndKeepsItsLock() {
        try (var holder = store.newSession();
                var image = OpenImage.head(store, ref, LockMode.ON_DEMAND, clocks)) {
            // It is alive, but acknowledges each request without replying as an owner. Each costs 25 s.
            var watch = holder.watch(
                    ObjectNames.header(ref), Wakeup.watcher(_ -> ticker.advance(Duration.ofSeconds(25)), () -> {}));
            Futures.await(holder.write(ObjectNames.header(ref), LockCalls.lock(watch.cookie())));

            assertThatThrownBy(() -> image.lock().acquire(_ -> true))
                    .hasMessageEndingWith("which has not answered for 60 s");
            assertThat(ticker.since(0)).hasSeconds(75);
            assertThat(new ImageLocks(store, ref).state().holders())
                    .singleElement()
                    .matches(found -> found.session().id() == holder.session().id());
        }
    }

    @Test
    void aLockOwnerIsUselessOnceItsCallHasReturned() {
        try (var image = OpenImage.head(store, ref, LockMode.ON_DEMAND, clocks)) {
            LockOwner leaked = image.lock().acquire(owner -> owner);
            assertThatThrownBy(() -> leaked.changeHeader(RbdCalls.setSize(0)))
                    .isInstanceOf(IllegalStateException.class);
            assertThat(Image.describe(store, ref).size()).isEqualTo(1 << 20);
        }
    }
}
