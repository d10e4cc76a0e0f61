package io.spirula.csi.journal;

import java.util.HexFormat;
import java.util.List;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * ceph-csi lists a volume of {@code topologyConstrainedPools} in the class's {@code pool}, and writes its entry there
 * or beside the image, depending on the release. Such an entry is moved to its image's pool when it is first read. That
 * is a layout which ceph-csi reads too, and the only one that the rest of this driver has to know.
 */
final class SplitEntries {
    private static final String JOURNAL_POOL = "csi.journalpool";
    private static final Pattern POOL = Pattern.compile("(\\p{XDigit}{16})(/.*)?");

    private SplitEntries() {}

    /** Removes the key that marks the entry as split last, so that after a crash the next read finishes the move. */
    static Entry join(Entry entry) {
        Optional<CsiJournal> listing =
                entry.get(JOURNAL_POOL).flatMap(SplitEntries::poolIn).map(entry.journal()::inPool);
        Optional<CsiJournal> home =
                listing.flatMap(journal -> journal.poolId() == entry.journal().poolId()
                        ? journal.directoryValue(entry.requestName())
                                .filter(value -> value.endsWith(entry.uuid().toString()))
                                .flatMap(SplitEntries::poolIn)
                                .map(journal::inPool)
                        : Optional.of(entry.journal()));
        if (home.isEmpty() || home.equals(listing)) {
            return entry;
        }
        Entry moved = home.get().enter(entry.uuid(), entry.requestName(), entry.values());
        listing.orElseThrow().removeObject(entry.uuid());
        listing.orElseThrow().removeName(entry.requestName(), entry.uuid());
        home.get().remove(moved, List.of(JOURNAL_POOL));
        return home.get().find(entry.uuid()).orElse(moved);
    }

    /** Reads {@code POOL} or {@code POOL/UUID}. */
    static Optional<Long> poolIn(String value) {
        Matcher parts = POOL.matcher(value);
        return parts.matches() ? Optional.of(HexFormat.fromHexDigitsToLong(parts.group(1))) : Optional.empty();
    }
}
