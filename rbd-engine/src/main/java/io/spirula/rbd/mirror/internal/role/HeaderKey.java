package io.spirula.rbd.mirror.internal.role;

import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Omaps;
import io.spirula.rbd.store.SnapshotContext;
import java.util.List;
import java.util.Map;

/** One of Spirula's own keys in an image's header. Ceph ignores it, and it goes when the image does. */
record HeaderKey(ObjectStore store, ImageRef image, String key) {
    /** Empty if the key is absent. */
    byte[] read() {
        return Omaps.get(store, ObjectNames.header(image), key).orElse(new byte[0]);
    }

    /** Compare and swap, durable on return. False if the key has changed since it was read. */
    boolean replace(byte[] expected, byte[] value) {
        Change change =
                value.length == 0 ? new Change.RemoveOmap(List.of(key)) : new Change.SetOmap(Map.of(key, value));
        var changes = Change.UseReserve.and(new Change.AssertExists(), new Change.AssertOmap(key, expected), change);
        boolean applied = Futures.awaitUnless(
                Errno.GUARD_FAILED, store.write(ObjectNames.header(image), SnapshotContext.NONE, changes));
        Futures.await(store.flush());
        return applied;
    }
}
