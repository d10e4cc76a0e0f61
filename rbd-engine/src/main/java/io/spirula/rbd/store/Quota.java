package io.spirula.rbd.store;

/** The most that a pool may hold. Zero stands for no limit. */
public record Quota(long maxBytes, long maxObjects) {
    public static final Quota NONE = new Quota(0, 0);

    public Quota {
        if (maxBytes < 0 || maxObjects < 0) {
            throw Errno.INVALID.because("a quota cannot be negative");
        }
    }
}
