package io.spirula.rbd.image.internal.data;

import static java.util.concurrent.CompletableFuture.completedFuture;

import io.spirula.rbd.image.internal.header.Ancestors;
import io.spirula.rbd.image.internal.header.Headers;
import io.spirula.rbd.internal.async.Background;
import io.spirula.rbd.records.ParentLink;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** A clone's parent snapshot. It is loaded, with all of its own ancestors, when I/O first needs it. */
public final class ParentImage {

    private final ObjectStore store;
    private final ParentLink link;
    private @Nullable CompletableFuture<ImageReader> layer;

    public ParentImage(ObjectStore store, ParentLink link) {
        this.store = store;
        this.link = link;
    }

    public ParentLink link() {
        return link;
    }

    synchronized CompletableFuture<ImageReader> layer() {
        if (layer == null || layer.isCompletedExceptionally()) {
            layer = Background.supply(() -> load(1));
        }
        return layer;
    }

    private ImageReader load(int depth) {
        var ref = link.snapshot();
        if (depth > Ancestors.MAX_READABLE_DEPTH) {
            throw Ancestors.tooDeep(ref.image());
        }
        var header = Headers.find(store, ref.image()).orElseThrow(() -> Ancestors.missing(ref));
        var snapshot = header.requireSupported()
                .snapshot(ref.snapshotId())
                .filter(found -> !found.isBeingRemoved())
                .orElseThrow(() -> Ancestors.missing(ref));
        if (link.overlap() > snapshot.size()) {
            throw Errno.MALFORMED.because("a clone claims to inherit more than " + ref + " holds");
        }
        var above =
                header.parentOf(snapshot).filter(next -> next.overlap() > 0).map(next -> new ParentImage(store, next));
        above.ifPresent(next -> next.loadNow(depth + 1));
        return ImageReader.ofSnapshot(store, header, snapshot.id(), above);
    }

    private synchronized void loadNow(int depth) {
        layer = completedFuture(load(depth));
    }
}
