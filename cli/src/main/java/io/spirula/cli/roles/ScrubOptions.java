package io.spirula.cli.roles;

import io.spirula.cli.flags.Sizes;
import io.spirula.csi.scrub.ScrubSchedule;
import io.spirula.rbd.store.Errno;
import java.time.Duration;
import picocli.CommandLine.Option;

/** The flags of the roles that scrub pools on a schedule. */
final class ScrubOptions {
    @Option(
            names = "--scrub-days",
            paramLabel = "DAYS",
            description = "Between two scrubs of a pool; 0 for none. Default: ${DEFAULT-VALUE}.")
    private int days = 7;

    @Option(
            names = "--scrub-rate",
            paramLabel = "SIZE",
            converter = Sizes.Bytes.class,
            description = "What a scrub may read each second. Default: 32M.")
    private long bytesPerSecond = 32 << 20;

    ScrubSchedule.Settings settings() {
        if (days < 0) {
            throw Errno.INVALID.because("--scrub-days cannot be negative; 0 turns scrubbing off");
        }
        return new ScrubSchedule.Settings(Duration.ofDays(days), bytesPerSecond);
    }
}
