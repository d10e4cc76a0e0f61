package io.spirula.rbd.mirror.internal.role;

import io.spirula.rbd.format.MirrorDirectory;
import io.spirula.rbd.records.MirrorPeer;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Omaps;
import io.spirula.rbd.store.Pool;
import io.spirula.rbd.store.SnapshotContext;
import java.util.List;
import java.util.Map;

/** What Spirula's mirror daemons record about a pool, in one object that Ceph ignores. */
public record DaemonRecords(ObjectStore store, Pool pool) {
    private static final String LINKED_PREFIX = "linked_";

    private static final String REPLACING_PREFIX = "replacing_";

    /** The object that holds the records. The daemons also lock it to elect their leader. */
    public ObjectId object() {
        return pool.defaultNamespace().object("spirula_mirror_daemon");
    }

    public String requireUuid() {
        return directory()
                .uuid()
                .orElseThrow(() -> Errno.INVALID.because("mirroring is not enabled on pool '" + pool.name() + "'"));
    }

    /** Records that a Spirula daemon has reached both this site and that peer. */
    public void markLinked(String peerUuid) {
        mark(LINKED_PREFIX + peerUuid);
    }

    public void unmarkLinked(String peerUuid) {
        unmark(LINKED_PREFIX + peerUuid);
    }

    List<MirrorPeer> linkedPeers() {
        var linked = Omaps.list(store, object(), LINKED_PREFIX).keySet();
        return directory().peers().stream()
                .filter(peer -> linked.contains(LINKED_PREFIX + peer.uuid()))
                .toList();
    }

    /** A resync leaves this site without the image for a while. This keeps its peers from taking that for a deletion. */
    public void markReplacing(String globalId) {
        mark(REPLACING_PREFIX + globalId);
    }

    public void markReplaced(String globalId) {
        unmark(REPLACING_PREFIX + globalId);
    }

    public boolean isReplacing(String globalId) {
        return isMarked(REPLACING_PREFIX + globalId);
    }

    private boolean isMarked(String key) {
        return Omaps.get(store, object(), key).isPresent();
    }

    private void mark(String key) {
        if (!isMarked(key)) {
            var mark = new Change.SetOmap(Map.of(key, new byte[] {1}));
            Futures.await(store.write(object(), SnapshotContext.NONE, Change.UseReserve.and(mark)));
            Futures.await(store.flush());
        }
    }

    private void unmark(String key) {
        if (isMarked(key)) {
            Futures.await(store.write(object(), new Change.RemoveOmap(List.of(key))));
        }
    }

    private MirrorDirectory directory() {
        return new MirrorDirectory(store, pool.defaultNamespace());
    }
}
