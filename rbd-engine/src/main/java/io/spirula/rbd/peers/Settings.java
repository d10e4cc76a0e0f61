package io.spirula.rbd.peers;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Omaps;
import io.spirula.rbd.store.Pool;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/** What a site knows of itself and its peers, under the keys that Ceph uses. */
sealed interface Settings permits CephSite, Settings.InPool {
    Optional<String> get(String key);

    void set(String key, String value);

    void remove(String key);

    /** For an embedded store. It has no monitors, and all of its clients have every right. */
    record InPool(ObjectStore store, Pool pool) implements Settings {
        @Override
        public Optional<String> get(String key) {
            return Omaps.get(store, object(), key).map(value -> new String(value, UTF_8));
        }

        @Override
        public void set(String key, String value) {
            Futures.await(store.write(object(), new Change.SetOmap(Map.of(key, value.getBytes(UTF_8)))));
            Futures.await(store.flush());
        }

        @Override
        public void remove(String key) {
            Futures.awaitUnless(Errno.NOT_FOUND, store.write(object(), new Change.RemoveOmap(List.of(key))));
            Futures.await(store.flush());
        }

        void clear() {
            Futures.awaitUnless(Errno.NOT_FOUND, store.write(object(), new Change.Remove()));
            Futures.await(store.flush());
        }

        private ObjectId object() {
            return pool.defaultNamespace().object("spirula.site");
        }
    }
}
