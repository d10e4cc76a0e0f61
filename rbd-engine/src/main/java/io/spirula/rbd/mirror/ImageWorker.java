package io.spirula.rbd.mirror;

import io.spirula.rbd.mirror.internal.peer.Wakeup;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.StoreException;

/** The thread that takes an {@link ImageReplayer}'s steps. */
final class ImageWorker {
    private final Wakeup wakeup = new Wakeup();
    private final Thread thread = Thread.ofVirtual().name("mirror-image").unstarted(this::run);
    private final ImageReplayer mirror;

    ImageWorker(String globalId, PoolReplayer site) {
        mirror = new ImageReplayer(globalId, site.copies(), site::peers, site.clock(), wakeup::ring);
    }

    ImageWorker start() {
        thread.start();
        return this;
    }

    Thread thread() {
        return thread;
    }

    String name() {
        return mirror.name();
    }

    MirrorStatus status() {
        return mirror.status();
    }

    void wake() {
        mirror.reconsider();
    }

    private void run() {
        try (mirror) {
            while (!Thread.currentThread().isInterrupted()) {
                wakeup.sleep(mirror.step());
            }
        } catch (StoreException e) {
            if (e.errno() != Errno.INTERRUPTED) {
                throw e;
            }
        }
    }
}
