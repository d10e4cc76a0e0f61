package io.spirula.rbd.image.internal.header;

import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.format.RbdCalls;
import io.spirula.rbd.records.Keys;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Omaps;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;

/** Whether a namespace takes new images. Its directory records that, so that its removal cannot race with a creation. */
public final class NamespaceState {
    public static final byte READY = 0;
    public static final byte CLOSED = 1;

    private NamespaceState() {}

    public static void set(ObjectStore store, Namespace namespace, byte state) {
        Futures.await(store.write(ObjectNames.directory(namespace), RbdCalls.setDirectoryState(state)));
    }

    /** Makes a change to the directory fail if the namespace is closed first. One that was never listed has no state. */
    public static List<Change> whileOpen(ObjectStore store, Namespace namespace, Change change) {
        byte[] ready = {READY};
        var state = namespace.name().isEmpty()
                ? Optional.<byte[]>empty()
                : Omaps.get(store, ObjectNames.directory(namespace), Keys.DIRECTORY_STATE);
        if (state.filter(found -> !Arrays.equals(found, ready)).isPresent()) {
            throw Errno.NOT_FOUND.because("the namespace '" + namespace.name() + "' is being removed");
        }
        return state.isEmpty() ? List.of(change) : List.of(new Change.AssertOmap(Keys.DIRECTORY_STATE, ready), change);
    }
}
