package io.spirula.rbd.local;

/**
 * Notices a client that flushes after every so many commits, as a database does with its log. The sync can then start
 * while the answer to the last write and the flush are still on their way. A wrong guess costs one needless sync.
 */
final class FlushRhythm {
    static final int BEATS_TO_TRUST = 8;

    private long commits;
    private long period;
    private long beats;

    /** True if a flush is likely to follow this commit. */
    synchronized boolean committed() {
        return ++commits == period && beats >= BEATS_TO_TRUST;
    }

    synchronized void flushed() {
        if (commits > 0) {
            beats = commits == period ? beats + 1 : 1;
            period = commits;
            commits = 0;
        }
    }
}
