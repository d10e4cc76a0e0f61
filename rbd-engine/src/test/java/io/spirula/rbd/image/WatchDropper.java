package io.spirula.rbd.image;

import io.spirula.rbd.connect.ForwardingStore;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Watch;
import io.spirula.rbd.store.Watcher;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/** A session whose watches can be ended behind its back, as a network fault ends them. */
final class WatchDropper extends ForwardingStore {
    private final ObjectStore store;
    private final Map<Watch, Watcher> watches = new ConcurrentHashMap<>();

    WatchDropper(ObjectStore store) {
        this.store = store;
    }

    @Override
    protected ObjectStore next() {
        return store;
    }

    @Override
    public Watch watch(ObjectId object, Watcher watcher) {
        var watch = super.watch(object, watcher);
        watches.put(watch, watcher);
        return watch;
    }

    @Override
    public void close() {
        store.close();
    }

    @Override
    public ObjectStore newSession() {
        return store.newSession();
    }

    void dropWatches() {
        Map.copyOf(watches).forEach((watch, watcher) -> {
            watch.close();
            watcher.onLost(Errno.DISCONNECTED.because("dropped by the test"));
        });
    }
}
