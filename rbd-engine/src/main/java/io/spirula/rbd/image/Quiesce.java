package io.spirula.rbd.image;

import io.spirula.rbd.format.Notice;
import io.spirula.rbd.format.Notices;
import io.spirula.rbd.image.internal.admin.MaintenanceRequests;
import io.spirula.rbd.image.internal.admin.OpenImage;
import io.spirula.rbd.image.internal.lock.WritePause;
import io.spirula.rbd.internal.Deadline;
import io.spirula.rbd.internal.Ticker;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.NotifyResult;
import io.spirula.rbd.store.WatcherId;
import java.time.Duration;
import java.util.List;
import java.util.function.Function;
import java.util.function.Predicate;
import java.util.stream.IntStream;

/**
 * Keeps all writers of some images still, so that snapshots of them show one moment. Spirula's clients pause. From
 * others it takes the lock, if there is more than one image.
 */
public final class Quiesce {
    /** Longer than the 30 s for which an OSD keeps a dead client's watch. */
    private static final Duration MAX_WAIT = Duration.ofSeconds(45);

    private final Ticker ticker;
    private final List<OpenImage> images;
    private final List<Notice.RequestId> ids;

    private Quiesce(List<Image> opened, Ticker ticker) {
        this.ticker = ticker;
        images = opened.stream().map(Image::internals).toList();
        ids = images.stream().map(MaintenanceRequests::newId).toList();
    }

    /**
     * Runs work, which must not write, while nobody else does.
     *
     * @param images open with {@link Access#SHARED}
     * @throws StoreException TRY_AGAIN, after the work, if someone may have written meanwhile
     */
    public static void during(List<Image> images, Freeze freeze, Runnable work) {
        var quiesce = new Quiesce(images, Ticker.SYSTEM);
        Deadline lease;
        List<NotifyResult> resumed;
        try {
            lease = quiesce.pause(freeze);
            work.run();
        } finally {
            resumed = quiesce.resume();
        }
        boolean held = !lease.hasPassed()
                && resumed.stream()
                        .flatMap(result -> Notices.results(result).values().stream())
                        .allMatch(reply -> reply >= 0);
        if (!held && (images.size() > 1 || freeze == Freeze.YES)) {
            throw Errno.TRY_AGAIN.because("a writer did not stay paused: it has just started, or the work took over "
                    + WritePause.LEASE.toSeconds() + " s");
        }
    }

    /**
     * Asks all clients to pause until all have answered. Each round renews their leases, and the result is when those
     * end.
     */
    private Deadline pause(Freeze freeze) {
        var deadline = Deadline.after(MAX_WAIT, ticker);
        while (true) {
            var lease = Deadline.after(WritePause.LEASE, ticker);
            var results = tellAll(id -> new Notice.Pause(id, freeze == Freeze.YES));
            if (results.stream().allMatch(result -> result.timedOut().isEmpty())) {
                for (int i = 0; i < images.size(); i++) {
                    stopOthers(images.get(i), results.get(i), freeze);
                }
                return lease;
            }
            if (deadline.hasPassed()) {
                throw Errno.TIMED_OUT.because("a client has not paused its writes in " + MAX_WAIT.toSeconds() + " s");
            }
        }
    }

    private void stopOthers(OpenImage image, NotifyResult result, Freeze freeze) {
        var replies = Notices.results(result);
        replies.forEach((client, reply) -> {
            if (reply < 0 && reply != -Errno.UNSUPPORTED.number()) {
                throw Errno.failure(reply, "client." + client.sessionId() + " could not quiesce " + image.ref());
            }
        });
        Predicate<WatcherId> isPaused = client -> replies.getOrDefault(client, 0) == WritePause.PAUSED;
        if (images.size() == 1 || image.state().lock().holder().filter(isPaused).isPresent()) {
            return;
        }
        if (image.view().header().has(Feature.EXCLUSIVE_LOCK)) {
            image.lock().acquire(_ -> true);
        } else if (freeze == Freeze.NO && !result.replies().keySet().stream().allMatch(isPaused)) {
            throw Errno.BUSY.because(image.ref()
                    + " has a client that cannot be paused; enable exclusive-lock, or freeze its filesystem");
        }
    }

    /**
     * Ends the pauses. This client's own end even if the notice cannot be sent, or closing would wait for their lease.
     */
    private List<NotifyResult> resume() {
        try {
            return tellAll(Notice.Resume::new);
        } finally {
            for (int i = 0; i < images.size(); i++) {
                var _ = images.get(i).pause().end(ids.get(i));
            }
        }
    }

    private List<NotifyResult> tellAll(Function<Notice.RequestId, Notice> notice) {
        var sent = IntStream.range(0, images.size())
                .mapToObj(i -> images.get(i).state().watch().send(notice.apply(ids.get(i))))
                .toList();
        return sent.stream().map(Futures::await).toList();
    }
}
