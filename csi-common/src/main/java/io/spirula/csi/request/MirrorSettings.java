package io.spirula.csi.request;

import io.spirula.rbd.records.MirrorMode;
import io.spirula.rbd.store.Errno;
import java.time.Duration;
import java.util.Optional;

/** How a volume is to be mirrored. A schedule is for snapshot mode, and a journal pool for journal mode. */
public record MirrorSettings(MirrorMode mode, Optional<Duration> schedule, Optional<String> journalPool) {
    public MirrorSettings {
        if (schedule.isPresent() && mode != MirrorMode.SNAPSHOT) {
            throw Errno.INVALID.because("only snapshot mode has a schedule");
        }
        if (journalPool.isPresent() && mode != MirrorMode.JOURNAL) {
            throw Errno.INVALID.because("only journal mode has a journal pool");
        }
    }
}
