package io.spirula.rbd.image;

import static java.util.concurrent.CompletableFuture.completedFuture;

import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.ParentLink;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.StoreException;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** A layer's parent. It is loaded, with all of its own ancestors, when I/O first needs it. */
final class Parent {
    /** Above {@link Images#MAX_DEPTH}, for chains that other clients made. It ends a cycle in damaged headers. */
    static final int MAX_READABLE_DEPTH = 128;

    private final ObjectStore store;
    private final ParentLink link;
    private @Nullable CompletableFuture<Layer> layer;

    Parent(ObjectStore store, ParentLink link) {
        this.store = store;
        this.link = link;
    }

    static StoreException missing(SnapshotRef snapshot) {
        return Errno.STALE.because(snapshot + " holds data that is needed, and is missing");
    }

    static StoreException tooDeep(ImageRef image) {
        return Errno.TOO_DEEP.because(image + " is in a chain of more than " + MAX_READABLE_DEPTH + " clones");
    }

    ParentLink link() {
        return link;
    }

    synchronized CompletableFuture<Layer> layer() {
        if (layer == null || layer.isCompletedExceptionally()) {
            layer = Background.supply(() -> load(1));
        }
        return layer;
    }

    private Layer load(int depth) {
        var ref = link.snapshot();
        if (depth > MAX_READABLE_DEPTH) {
            throw tooDeep(ref.image());
        }
        var header = Headers.find(store, ref.image()).orElseThrow(() -> missing(ref));
        var snapshot = header.requireSupported()
                .snapshot(ref.snapshotId())
                .filter(found -> !found.isBeingRemoved())
                .orElseThrow(() -> missing(ref));
        if (link.overlap() > snapshot.size()) {
            throw Errno.MALFORMED.because("a clone claims to inherit more than " + ref + " holds");
        }
        var above = header.parentOf(snapshot).filter(next -> next.overlap() > 0).map(next -> new Parent(store, next));
        above.ifPresent(next -> next.loadNow(depth + 1));
        return Layer.ofSnapshot(store, header, snapshot.id(), above);
    }

    private synchronized void loadNow(int depth) {
        layer = completedFuture(load(depth));
    }
}
