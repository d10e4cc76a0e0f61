package io.spirula.rbd.mirror.internal.role;

import io.spirula.rbd.journal.Epoch;
import java.util.HexFormat;
import java.util.Optional;

/**
 * One demotion of a primary, under the name that all sites know it by.
 *
 * @param site the mirror uuid of the pool that was primary
 * @param position where its writes ended: a journal entry, or a snapshot id. A later one sorts after an earlier one.
 * @param token a random word. A store that was put back from a copy uses the same positions again, but not the same
 *     tokens. It is empty where the demotion came through rbd-mirror, or through the first release.
 */
public record Demotion(String site, String position, String token) {
    /**
     * Stands in for the token of a site's own demotion, which gets a real one when a peer first fetches it. It matches
     * no real token.
     */
    static final String NOT_FETCHED = "none";

    /** The position in a journal, or empty if this epoch is no demotion. */
    public static Optional<Demotion> of(Epoch epoch, String journalSite) {
        String site = epoch.previousOwner().equals(Epoch.HERE) ? journalSite : epoch.previousOwner();
        return Optional.of(new Demotion(site, hex(epoch.previousTag()) + "." + hex(epoch.previousEntry()), ""))
                .filter(_ -> epoch.isDemotion());
    }

    /** Empty if this mirror snapshot is no demotion. */
    public static Optional<Demotion> of(MirrorSnapshots.Point point, String snapshotSite) {
        var mirror = point.mirror();
        var demotion = mirror.primary()
                ? new Demotion(snapshotSite, hex(point.id()), "")
                : new Demotion(mirror.primaryUuid(), hex(mirror.primarySnapshotId()), "");
        return Optional.of(demotion).filter(_ -> mirror.demoted());
    }

    public String id() {
        return site + "/" + position;
    }

    Demotion withToken(String newToken) {
        return new Demotion(site, position, newToken);
    }

    boolean matches(Demotion other) {
        return id().equals(other.id()) && (token.equals(other.token) || token.isEmpty() || other.token.isEmpty());
    }

    private static String hex(long number) {
        return HexFormat.of().toHexDigits(number);
    }
}
