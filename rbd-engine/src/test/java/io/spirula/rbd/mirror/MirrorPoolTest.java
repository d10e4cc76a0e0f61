package io.spirula.rbd.mirror;

import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.rbd.connect.ForwardingStore;
import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.format.MirrorDirectory;
import io.spirula.rbd.records.MirrorPeer;
import io.spirula.rbd.records.PoolMirrorMode;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.SnapshotContext;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class MirrorPoolTest {
    @Test
    void aPeerWhoseDaemonGetsInFirstIsAddedOnce(@TempDir Path directory) {
        try (var store = Stores.open(directory.toString())) {
            var pool = store.pool("rbd");
            new MirrorPool(store, pool).enable(PoolMirrorMode.IMAGE);
            var overtaken = new ForwardingStore() {
                @Override
                protected ObjectStore next() {
                    return store;
                }

                @Override
                public CompletableFuture<Void> write(ObjectId object, SnapshotContext snapshots, List<Change> changes) {
                    new MirrorDirectory(store, pool.defaultNamespace()).ping("far", "far-uuid");
                    return super.write(object, snapshots, changes);
                }

                @Override
                public ObjectStore newSession() {
                    return store.newSession();
                }

                @Override
                public void close() {}
            };

            var added = new MirrorPool(overtaken, pool).addPeer("far", "client.far", MirrorPeer.Direction.RX);

            assertThat(new MirrorPool(store, pool).peers()).singleElement().satisfies(peer -> {
                assertThat(peer.uuid()).isEqualTo(added.uuid());
                assertThat(peer.direction()).isEqualTo(MirrorPeer.Direction.RX_TX);
                assertThat(peer.clientName()).isEqualTo("client.far");
            });
        }
    }
}
