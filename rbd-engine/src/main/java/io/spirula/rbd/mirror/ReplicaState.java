package io.spirula.rbd.mirror;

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
record ReplicaState(
        String site, MirrorInfo.Role role, String author, Optional<Demotion> demotion, List<Demotion> ancestors) {

    boolean isPrimary() {
        return role == MirrorInfo.Role.PRIMARY;
    }

    /** True for a primary, and for one that was demoted and has followed nobody since. Only these can be followed. */
    boolean isAuthor() {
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

    /** Whether the other's demotion has the position of one of ours, and yet is a different one. */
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
