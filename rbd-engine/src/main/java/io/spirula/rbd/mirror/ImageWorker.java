package io.spirula.rbd.mirror;

import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.StoreException;

/** The thread that takes an {@link ImageMirror}'s steps. */
final class ImageWorker {
    private final Alarm alarm = new Alarm();
    private final Thread thread = Thread.ofVirtual().name("mirror-image").unstarted(this::run);
    private final ImageMirror mirror;

    ImageWorker(String globalId, Leadership site) {
        mirror = new ImageMirror(globalId, site.copies(), site::peers, site.clock(), alarm::ring);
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
                alarm.sleep(mirror.step());
            }
        } catch (StoreException e) {
            if (e.errno() != Errno.INTERRUPTED) {
                throw e;
            }
        }
    }
}
