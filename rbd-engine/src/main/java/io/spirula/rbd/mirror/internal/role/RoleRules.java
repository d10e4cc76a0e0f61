package io.spirula.rbd.mirror.internal.role;

import io.spirula.rbd.records.MirrorPeer;
import io.spirula.rbd.store.Errno;
import java.time.Instant;
import java.util.List;
import java.util.Optional;

/** The decisions about roles. Each is a function of recorded facts, and none touches a store or a clock. */
public final class RoleRules {
    /** Begins the description of every such status, as it does with rbd-mirror. */
    public static final String SPLIT_BRAIN = "split-brain";

    public static final String SPLIT_BRAIN_ADVICE = SPLIT_BRAIN
            + ": this image may hold writes that the primary lacks; a resync replaces it and keeps it in the trash";
    public static final String WENT_BACK_ADVICE = "the peer's store has gone back in time, and this copy is newer;"
            + " to keep it, promote it by force and resync the peer; to give it up, resync it";

    private RoleRules() {}

    /** What a daemon does next with an image that is not primary. */
    public sealed interface Next {
        /** Copy from that site. If it {@code continues}, it is known to hold all the writes of this image. */
        record Follow(String site, boolean continues) implements Next {}

        /** Move the image to the trash, and copy the primary anew once there is one. */
        record Replace() implements Next {}

        /** Move the image to the trash, since its primary was deleted. */
        record Retire() implements Next {}

        /** No site is primary, and none has anything newer. */
        record Idle() implements Next {}

        /** Change nothing, and report the reason as an error. */
        record Stop(Errno errno, String reason) implements Next {}
    }

    /**
     * What a daemon knows about one image.
     *
     * @param peers the images of the peers that answered and have one
     * @param silence what is wrong with a peer that did not answer, if there is one
     * @param followed the peer whose image this one last copied from, unless that image has been replaced
     * @param complete whether the first sync is done
     * @param authorWentBack the author's store answered, and lacks writes that this image has from it
     * @param authorDropped the author's pool answered, and no longer mirrors the image
     */
    public record Facts(
            ReplicaState local,
            List<ReplicaState> peers,
            Optional<String> silence,
            Optional<String> followed,
            boolean complete,
            boolean resyncRequested,
            boolean authorWentBack,
            boolean authorDropped) {}

    public static Next next(Facts facts) {
        var local = facts.local();
        var primary = primaryAmong(facts.peers());
        if (primary.isPresent() && facts.resyncRequested()) {
            return new Next.Replace();
        }
        // A demoted primary's last changes come first, whoever is primary now.
        var source = facts.peers().stream()
                .filter(peer -> local.role() == ReplicaRole.COPY
                        && peer.isAuthor()
                        && peer.site().equals(local.author()))
                .findFirst()
                .or(() -> primary)
                .or(() -> facts.peers().stream()
                        .filter(peer -> peer.isAuthor() && peer.includes(local) && !local.includes(peer))
                        .findFirst());
        if (facts.authorWentBack()
                && source.map(ReplicaState::site).orElse(local.author()).equals(local.author())) {
            boolean worthKeeping = facts.complete() && !(facts.resyncRequested() && facts.authorDropped());
            return worthKeeping ? new Next.Stop(Errno.STALE, WENT_BACK_ADVICE) : new Next.Replace();
        }
        if (source.isPresent()) {
            return source.get().collidesWith(local)
                    ? new Next.Stop(Errno.EXISTS, SPLIT_BRAIN_ADVICE)
                    : new Next.Follow(source.get().site(), continues(source.get(), facts));
        }
        if (facts.silence().isPresent()) {
            return new Next.Stop(Errno.DISCONNECTED, facts.silence().get());
        }
        boolean orphaned = local.role() == ReplicaRole.COPY && facts.peers().isEmpty() && facts.authorDropped();
        return orphaned ? new Next.Retire() : new Next.Idle();
    }

    private static boolean continues(ReplicaState source, Facts facts) {
        var local = facts.local();
        if (source.includes(local) || facts.followed().equals(Optional.of(source.site()))) {
            return true;
        }
        // A third site's copy was too slow to see the demotion. Its author has handed over all that it ever wrote.
        return !facts.authorWentBack()
                && facts.followed().equals(Optional.of(local.author()))
                && facts.peers().stream()
                        .filter(peer -> peer.site().equals(local.author()) && !peer.isAuthor())
                        .anyMatch(author -> author.lastOwnDemotion()
                                .filter(source::includes)
                                .isPresent());
    }

    public static Optional<ReplicaState> primaryAmong(List<ReplicaState> peers) {
        var primaries = peers.stream().filter(ReplicaState::isPrimary).toList();
        if (primaries.size() > 1) {
            throw Errno.EXISTS.because(SPLIT_BRAIN + ": two other sites are primary; demote one");
        }
        return primaries.stream().findFirst();
    }

    /**
     * Why a peer's image forbids the promotion of a demoted one, if it does. A plain copy holds only what its author
     * wrote, and the author answers for that.
     *
     * @param peerIsAhead the peer holds writes that the candidate's store has lost by going back in time
     */
    static Optional<String> objection(ReplicaState candidate, ReplicaState peer, boolean peerIsAhead) {
        if (peer.isPrimary()) {
            return Optional.of("is primary");
        }
        if (peerIsAhead) {
            return Optional.of("holds writes that this store lost when it went back in time");
        }
        if (peer.role() == ReplicaRole.COPY || candidate.includes(peer)) {
            return Optional.empty();
        }
        return Optional.of(
                peer.includes(candidate)
                        ? "holds newer writes, which have yet to arrive here"
                        : "holds writes that this image lacks, since the two have diverged");
    }

    /**
     * The peers for which a promotion without force still waits.
     *
     * @param witnesses the peers that a Spirula daemon has linked to this site, and so can ask
     */
    static List<MirrorPeer> awaited(
            ReplicaState local, Optional<Consent> stored, List<MirrorPeer> witnesses, Instant now) {
        // Spirula's daemon leaves a record with every demotion that it brings. After rbd-mirror, Ceph's rule holds.
        if (stored.isEmpty() && !local.isAuthor()) {
            return List.of();
        }
        var consent = stored.filter(found -> found.isAbout(local.demotion().orElseThrow()));
        return witnesses.stream()
                .filter(peer -> consent.filter(found -> found.promoting() || found.hasAgreed(peer.uuid(), now))
                        .isEmpty())
                .toList();
    }
}
