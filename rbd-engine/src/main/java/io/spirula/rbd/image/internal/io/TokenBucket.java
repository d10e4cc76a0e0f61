package io.spirula.rbd.image.internal.io;

import io.spirula.rbd.records.Qos;

/**
 * The token buckets of one QoS limit: one for the sustained rate, and one for the peak.
 *
 * <p>An I/O may start whenever neither bucket is negative, and then takes all its tokens. So an I/O that is larger than
 * a bucket can start too.
 */
final class TokenBucket {
    /** What a bucket saves up when there is no burst, so that a late timer or a short pause costs no throughput. */
    private static final double SLACK_SECONDS = 0.1;

    private static final double NANOS_PER_SECOND = 1e9;

    private Qos.Limit limit;
    private double sustained;
    private double peak;
    private long filledAt;

    TokenBucket(Qos.Limit limit, long nowNanos) {
        this.limit = limit;
        sustained = maxSustained();
        peak = maxPeak();
        filledAt = nowNanos;
    }

    /** Debt stays, and is paid off at the new rate. */
    void change(Qos.Limit wanted, long nowNanos) {
        fill(nowNanos);
        limit = wanted;
    }

    long nanosUntilFree(long nowNanos) {
        fill(nowNanos);
        double seconds = Math.max(-sustained / limit.perSecond(), -peak / peakRate());
        return Math.max(0, (long) Math.ceil(seconds * NANOS_PER_SECOND));
    }

    void pay(long cost) {
        sustained -= cost;
        peak -= cost;
    }

    private void fill(long nowNanos) {
        double seconds = (nowNanos - filledAt) / NANOS_PER_SECOND;
        filledAt = nowNanos;
        sustained = Math.min(maxSustained(), sustained + seconds * limit.perSecond());
        peak = Math.min(maxPeak(), peak + seconds * peakRate());
    }

    private double peakRate() {
        return (double) Math.max(limit.burst(), limit.perSecond());
    }

    private double maxPeak() {
        return peakRate() * SLACK_SECONDS;
    }

    private double maxSustained() {
        return limit.burst() == 0 ? maxPeak() : peakRate() * limit.burstSeconds();
    }
}
