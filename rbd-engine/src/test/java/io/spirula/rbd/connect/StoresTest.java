package io.spirula.rbd.connect;

import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.rbd.contract.Fixture;
import io.spirula.rbd.local.LocalStore;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Pool;
import io.spirula.rbd.testing.ChildJvm;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class StoresTest implements Fixture {
    @TempDir
    Path directory;

    private ObjectStore store;

    @AfterEach
    void close() {
        store.close();
    }

    @Override
    public ObjectStore store() {
        return store;
    }

    @Override
    public Pool pool() {
        return store.pool("rbd");
    }

    @Test
    void sessionsOfOneProcessShareAStoreThatClosesWithTheLast() throws IOException {
        Path path = directory.resolve("store");
        ObjectStore first = Stores.open(path.toString());
        try (ObjectStore second = Stores.open(
                Files.createSymbolicLink(directory.resolve("alias"), path).toString())) {
            assertThat(second.id()).isEqualTo(first.id());
            first.close();
            first.close();
            store = second.newSession();
        }
        assertThat(content(objectWith("open"))).isEqualTo("open");
        assertFails(Errno.BUSY, () -> LocalStore.open(path, false));
        store.close();
        LocalStore.open(path, false).close();
    }

    @Test
    void aClientUsesTheOwnersSocketAndTakesOverWhenTheOwnerIsKilled() throws IOException {
        Path path = directory.resolve("longer-than-a-socket-address-".repeat(5));
        try (var owner = new ChildJvm(Owner.class, path.toString())) {
            String id = owner.next("owning ").orElseThrow();
            store = Stores.openExisting(new StoreAddress.Directory(path));
            assertThat(store.id()).isEqualTo(id);
            ObjectId object = objectWith("before");

            owner.kill();
            write(object, put(6, " and after"));
            assertThat(content(object)).isEqualTo("before and after");
            store.newSession().close();
        }
        store.close();
        assertThat(Ownership.socketIn(path)).doesNotExist();
        LocalStore.open(path, false).close();
    }

    static final class Owner {
        public static void main(String[] arguments) throws IOException {
            try (ObjectStore store = Stores.open(arguments[0])) {
                System.out.println("owning " + store.id());
                System.in.read();
            }
        }
    }
}
