package io.spirula.rbd.local.internal.log;

/**
 * Notices a client that flushes after every so many commits, as a database does with its log. The sync can then start
 * while the answer to the last write and the flush are still on their way. A wrong guess costs one needless sync.
 */
public final class FlushPredictor {
    static final int BEATS_TO_TRUST = 8;

    private long commits;
    private long period;
    private long beats;

    /** True if a flush is likely to follow this commit. */
    public synchronized boolean committed() {
        return ++commits == period && beats >= BEATS_TO_TRUST;
    }

    public synchronized void flushed() {
        if (commits > 0) {
            beats = commits == period ? beats + 1 : 1;
            period = commits;
            commits = 0;
        }
    }
}
