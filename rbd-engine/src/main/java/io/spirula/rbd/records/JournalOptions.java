package io.spirula.rbd.records;

import io.spirula.rbd.store.Errno;

/**
 * The shape of a new journal.
 *
 * @param order the size of its objects, as a power of two
 * @param splayWidth how many objects take entries in turn
 * @param poolId the pool of its entries, or -1 for the image's own
 */
public record JournalOptions(int order, int splayWidth, long poolId) {
    public static final JournalOptions DEFAULT = new JournalOptions(24, 4, -1);

    public JournalOptions {
        if (order < 12 || order > 26 || splayWidth < 1 || splayWidth > 255) {
            throw Errno.INVALID.because("a journal has objects of 4 KiB to 64 MiB, and a splay width from 1 to 255");
        }
    }
}
