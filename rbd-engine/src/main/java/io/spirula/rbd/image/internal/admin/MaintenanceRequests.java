package io.spirula.rbd.image.internal.admin;

import io.spirula.rbd.format.Maintenance;
import io.spirula.rbd.format.Notice;
import io.spirula.rbd.image.internal.lock.ExclusiveLock;
import io.spirula.rbd.internal.Deadline;
import io.spirula.rbd.internal.TimeLimit;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.StoreException;
import java.time.Duration;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;

/** Gets maintenance done: here if the lock can be had, and otherwise by its owner. */
public final class MaintenanceRequests {
    /** An owner that has accepted a request is asked again this often, to notice its death. */
    private static final Duration ASK_INTERVAL = Duration.ofSeconds(2);

    /** ERESTART, with which librbd gives a request back. */
    private static final int RESTART = -85;

    private static final int GIVEN_BACK = -Errno.TIMED_OUT.number();
    private static final AtomicLong NEXT_NUMBER = new AtomicLong();

    private final OpenImage image;
    private final ExclusiveLock lock;
    private final Map<Notice.RequestId, CompletableFuture<Integer>> pending = new ConcurrentHashMap<>();

    MaintenanceRequests(OpenImage image) {
        this.image = image;
        lock = image.state().lock();
    }

    /** The reply of an owner that did not finish a request. The client should then make it again. */
    static int givenBack() {
        return GIVEN_BACK;
    }

    public static Notice.RequestId newId(OpenImage image) {
        return new Notice.RequestId(image.state().watch().self(), NEXT_NUMBER.incrementAndGet());
    }

    void perform(Maintenance work) {
        boolean mayBeDone = false;
        var deadline = lock.newDeadline();
        while (true) {
            try {
                if (tryHere(work)) {
                    return;
                }
                var outcome = askOwner(work, deadline);
                if (outcome == Outcome.DONE) {
                    Futures.await(image.store().flush());
                    image.state().refresh();
                    return;
                }
                if (outcome == Outcome.REFUSED) {
                    lock.request(deadline);
                } else if (outcome == Outcome.UNFINISHED) {
                    deadline = lock.newDeadline();
                }
                // A reply can be lost as well as a request.
                mayBeDone |= outcome != Outcome.REFUSED;
            } catch (StoreException e) {
                if (mayBeDone && e.errno() == whenRepeated(work)) {
                    image.state().refresh();
                    return;
                }
                throw e;
            }
        }
    }

    void onFinished(Notice.Finished notice) {
        var result = pending.get(notice.id());
        if (result != null) {
            result.complete(notice.result());
        }
    }

    private enum Outcome {
        DONE,
        /** The owner does not do such work, but may give up the lock. */
        REFUSED,
        /** An owner began it, and then gave it back or went away. */
        UNFINISHED,
        UNANSWERED
    }

    private boolean tryHere(Maintenance work) {
        try {
            new OwnerMaintenance(image).run(work);
            return true;
        } catch (StoreException e) {
            if (e.errno() != Errno.TRY_AGAIN) {
                throw e;
            }
            return false;
        }
    }

    private Outcome askOwner(Maintenance work, Deadline deadline) {
        var id = newId(image);
        var result = new CompletableFuture<Integer>();
        pending.put(id, result);
        try {
            for (boolean accepted = false; !result.isDone(); accepted = true) {
                var moved = lock.nextMove();
                var reply = lock.ask(new Notice.Request(id, work), accepted ? Deadline.NEVER : deadline);
                if (reply.isPresent() && reply.getAsInt() < 0) {
                    result.complete(reply.getAsInt());
                } else if (reply.isEmpty() && !result.isDone()) {
                    return accepted ? Outcome.UNFINISHED : Outcome.UNANSWERED;
                }
                var _ = TimeLimit.completes(CompletableFuture.anyOf(result, moved), ASK_INTERVAL);
            }
            return outcome(result.join(), work);
        } finally {
            pending.remove(id);
        }
    }

    private Outcome outcome(int result, Maintenance work) {
        if (result >= 0) {
            return Outcome.DONE;
        }
        if (result == GIVEN_BACK || result == RESTART) {
            return Outcome.UNFINISHED;
        }
        if (result == -Errno.UNSUPPORTED.number()) {
            return Outcome.REFUSED;
        }
        throw Errno.failure(result, "the owner of " + image.ref() + " could not " + describe(work));
    }

    private static String describe(Maintenance work) {
        return switch (work) {
            case Maintenance.Flatten _ -> "flatten it";
            case Maintenance.Resize resize -> "resize it to " + resize.size() + " bytes";
            case Maintenance.CreateSnapshot create -> "create the snapshot '" + create.name() + "'";
            case Maintenance.RemoveSnapshot remove -> "remove the snapshot '" + remove.name() + "'";
            case Maintenance.RenameSnapshot rename -> "rename a snapshot to '" + rename.to() + "'";
            case Maintenance.Protect protect -> "change the protection of the snapshot '" + protect.name() + "'";
            case Maintenance.SetMetadata set -> "change the metadata '" + set.key() + "'";
            case Maintenance.SetFeatures _ -> "change its features";
            case Maintenance.Rename rename -> "rename it to '" + rename.name() + "'";
            case Maintenance.Rollback rollback -> "roll it back to '" + rollback.snapshot() + "'";
            case Maintenance.Sparsify _ -> "sparsify it";
            case Maintenance.RebuildMap _ -> "rebuild its object map";
        };
    }

    /** The error that the work gives if an earlier attempt, whose reply was lost, has already done it. */
    private static @Nullable Errno whenRepeated(Maintenance work) {
        return switch (work) {
            case Maintenance.Flatten _ -> Errno.INVALID;
            case Maintenance.Resize _,
                    Maintenance.Protect _,
                    Maintenance.SetMetadata _,
                    Maintenance.SetFeatures _,
                    Maintenance.Rename _,
                    Maintenance.Rollback _,
                    Maintenance.Sparsify _,
                    Maintenance.RebuildMap _ -> null;
            case Maintenance.CreateSnapshot _, Maintenance.RenameSnapshot _ -> Errno.EXISTS;
            case Maintenance.RemoveSnapshot _ -> Errno.NOT_FOUND;
        };
    }
}
