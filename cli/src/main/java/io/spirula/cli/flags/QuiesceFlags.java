package io.spirula.cli.flags;

import io.spirula.rbd.image.Freeze;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.StoreException;
import java.util.EnumSet;
import java.util.Set;
import java.util.function.Consumer;
import picocli.CommandLine.Option;

/** Whether the users of an image freeze their filesystems for its snapshot. */
public final class QuiesceFlags {
    private static final Set<Errno> FREEZE_FAILURES =
            EnumSet.of(Errno.IO, Errno.BUSY, Errno.TIMED_OUT, Errno.TRY_AGAIN);

    @Option(names = "--skip-quiesce", description = "Freeze no filesystem.")
    private boolean skip;

    @Option(names = "--ignore-quiesce-error", description = "If a freeze fails, go on without it.")
    private boolean lenient;

    /** The work may run a second time without a freeze, so a failed run must leave nothing behind. */
    public void run(Consumer<Freeze> work) {
        if (skip && lenient) {
            throw Errno.INVALID.because("give --skip-quiesce or --ignore-quiesce-error, not both");
        }
        try {
            work.accept(skip ? Freeze.NO : Freeze.YES);
        } catch (StoreException e) {
            if (!lenient || !FREEZE_FAILURES.contains(e.errno())) {
                throw e;
            }
            work.accept(Freeze.NO);
        }
    }
}
