package io.spirula.rbd.mirror.internal.role;

import java.util.Comparator;
import java.util.List;
import java.util.Optional;

/**
 * What one site's store records about its image of a mirror.
 *
 * @param site the mirror uuid of its pool
 * @param author the site that made the image's newest writes
 * @param demotion the demotion at which the image stands, if its role is DEMOTED
 * @param ancestors demotions whose writes the image is known to hold
 */
public record ReplicaState(
        String site, ReplicaRole role, String author, Optional<Demotion> demotion, List<Demotion> ancestors) {

    public boolean isPrimary() {
        return role == ReplicaRole.PRIMARY;
    }

    /**
     * Whether this site made the image's newest writes: it is primary, or was demoted and has copied from nobody since.
     * Only such an image can be copied from.
     */
    public boolean isAuthor() {
        return author.equals(site);
    }

    /** Whether this image holds all the writes of another that is demoted. */
    boolean includes(ReplicaState other) {
        return other.demotion.filter(this::includes).isPresent();
    }

    boolean includes(Demotion wanted) {
        return ancestors.stream().anyMatch(wanted::matches);
    }

    /** The demotion that ended this image's last time as the primary. */
    Optional<Demotion> lastOwnDemotion() {
        return ancestors.stream()
                .filter(each -> each.site().equals(site))
                .max(Comparator.comparing(Demotion::position));
    }

    /**
     * Whether the other image stands at a demotion with the same position as one of ours, but another token. One of the
     * stores has then gone back in time.
     */
    boolean collidesWith(ReplicaState other) {
        return !includes(other)
                && other.demotion
                        .filter(theirs -> ancestors.stream().map(Demotion::id).anyMatch(theirs.id()::equals))
                        .isPresent();
    }

    boolean isAt(Demotion wanted) {
        return demotion.map(Demotion::id).equals(Optional.of(wanted.id()));
    }
}
