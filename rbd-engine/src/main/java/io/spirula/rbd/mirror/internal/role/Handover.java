package io.spirula.rbd.mirror.internal.role;

import io.spirula.rbd.format.MirrorDirectory;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.MirrorPeer;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.StoreException;
import java.time.Instant;
import java.util.List;
import java.util.Optional;

/**
 * Passes the primary role on so that one site gets it, and only with every write.
 *
 * <p>After a demotion several sites are DEMOTED, and none can tell from its own store what the others have done since.
 * So a promotion without force needs each peer's consent, which is kept in the candidate's {@link Consent} record:
 *
 * <ol>
 *   <li>The candidate reads its record. A daemon of either site does the next two steps for it.
 *   <li>The peer yields: its own record is emptied, so that it would have to ask in its turn. It then objects if it is
 *       primary, or holds writes that the candidate lacks.
 *   <li>The answer goes into the candidate's record, unless that has changed since step 1.
 *   <li>The promotion marks the record as used, again unless it has changed. From then on this site does not yield.
 * </ol>
 *
 * <p>If two sites ask each other, one of them has its record emptied between its steps 1 and 4, so both cannot win. A
 * demoted site's consent travels with its demotion, so a planned failover needs nothing more from that site.
 */
public record Handover(Replica local) {

    /**
     * Called before a daemon records the old primary's demotion on this copy. It fetches the demotion's token, and
     * stores that site's consent to a promotion here.
     *
     * @return the demotions whose writes this image will hold once it has recorded this one
     */
    public List<Demotion> receive(Replica author, String authorPeer, Demotion demotion) {
        var noted = author.issueToken(demotion);
        noted.stream().filter(each -> each.id().equals(demotion.id())).forEach(local::expect);
        var before = local.consent();
        // In this order: a promotion removes its record only after it has changed the role.
        boolean wantsItBack = author.consent()
                .filter(theirs -> theirs.isAbout(demotion) && (theirs.wasAsked() || theirs.promoting()))
                .isPresent();
        boolean isCurrent = author.state().isAt(demotion);
        boolean offered = isCurrent && !wantsItBack;
        Futures.await(author.store().flush());
        if (!local.replaceConsent(before, Optional.of(Consent.offered(demotion.id(), offered ? authorPeer : "")))) {
            throw Errno.TRY_AGAIN.because("another site is asking for the primary role");
        }
        return noted.stream()
                .filter(each -> isCurrent || each.id().equals(demotion.id()))
                .toList();
    }

    /**
     * Steps 1 to 3 for one peer. An objection is recorded even if nobody has asked, so that it voids an earlier consent.
     *
     * @param peer the uuid of the local site's record of that peer
     * @param other the peer's image, if it has one
     */
    public void ask(String peer, Optional<Replica> other) {
        var before = local.consent();
        var candidate = local.state();
        if (candidate.demotion().isEmpty()
                || before.filter(found -> !found.isAbout(candidate.demotion().get()))
                        .isPresent()) {
            return;
        }
        var consent =
                before.orElseGet(() -> Consent.none(candidate.demotion().get().id()));
        var objection = other.flatMap(replica -> objection(candidate, replica));
        Consent next;
        if (objection.isEmpty() && consent.awaits(peer)) {
            next = consent.answered(
                    peer,
                    other.flatMap(replica -> makeYield(replica, candidate)).orElse(""));
        } else if (objection.equals(consent.objection(peer))) {
            return;
        } else {
            next = objection.map(text -> consent.answered(peer, text)).orElseGet(() -> consent.unanswered(peer));
        }
        if (!local.replaceConsent(before, Optional.of(next))) {
            throw Errno.TRY_AGAIN.because("the record changed while a peer was asked for the primary role");
        }
    }

    private Optional<String> makeYield(Replica other, ReplicaState candidate) {
        var theirs = other.consent();
        var standsAt = other.state().demotion();
        if (theirs.filter(found ->
                        found.promoting() && standsAt.filter(found::isAbout).isPresent())
                .isPresent()) {
            return Optional.of("is being promoted; if that was cut short, repeat it");
        }
        String about = standsAt.orElse(candidate.demotion().orElseThrow()).id();
        if (!other.replaceConsent(theirs, Optional.of(Consent.none(about)))) {
            throw Errno.TRY_AGAIN.because("the peer's record changed while it was asked for the primary role");
        }
        return objection(candidate, other);
    }

    private Optional<String> objection(ReplicaState candidate, Replica other) {
        return RoleRules.objection(candidate, other.state(), other.isAheadOf(local.store(), local.site()));
    }

    /** Why the image cannot be promoted without force now, if it cannot. It asks the peers that have not been asked. */
    public Optional<Wait> request(Instant now) {
        var stored = local.consent();
        var state = local.state();
        var awaited =
                state.demotion().isEmpty() ? List.<MirrorPeer>of() : RoleRules.awaited(state, stored, witnesses(), now);
        if (awaited.isEmpty()) {
            return Optional.empty();
        }
        var consent = about(state, stored);
        if (!consent.isFresh(now) && local.replaceConsent(stored, Optional.of(consent.asking(now)))) {
            new MirrorDirectory(local.store(), local.image().namespace())
                    .announce(local.image().id(), local.record());
        }
        return Optional.of(waitFor(awaited, consent));
    }

    /** Step 4. The caller holds the image's lock, and has seen that the image is demoted. */
    void use(Instant now) {
        var stored = local.consent();
        var state = local.state();
        var awaited = RoleRules.awaited(state, stored, witnesses(), now);
        if (!awaited.isEmpty()) {
            throw waitFor(awaited, about(state, stored)).refusal(local.image());
        }
        if (!local.replaceConsent(stored, Optional.of(about(state, stored).used()))) {
            throw Errno.BUSY.because("another site is asking for the primary role of " + local.image() + "; try again");
        }
    }

    /** For an image that has become primary. */
    void finish() {
        var stored = local.consent();
        if (stored.isPresent()) {
            var _ = local.replaceConsent(stored, Optional.empty());
        }
    }

    /** Why a promotion waits. {@code objected} tells a peer that has said no from one that has said nothing yet. */
    public record Wait(String reason, boolean objected) {
        public StoreException refusal(ImageRef image) {
            return Errno.BUSY.because(image + " cannot be promoted yet: " + reason);
        }
    }

    private static Wait waitFor(List<MirrorPeer> awaited, Consent consent) {
        return awaited.stream()
                .flatMap(peer ->
                        consent.objection(peer.uuid()).map(text -> "peer " + peer.siteName() + " " + text).stream())
                .findFirst()
                .map(objection -> new Wait(objection + "; promoting by force gives that up", true))
                .orElseGet(() -> new Wait(
                        "peer " + awaited.getFirst().siteName() + " has not confirmed that it holds no newer writes;"
                                + " that needs a mirror daemon which reaches both sites, or promote by force",
                        false));
    }

    private static Consent about(ReplicaState state, Optional<Consent> stored) {
        var demotion = state.demotion().orElseThrow();
        return stored.filter(found -> found.isAbout(demotion)).orElseGet(() -> Consent.none(demotion.id()));
    }

    private List<MirrorPeer> witnesses() {
        return new DaemonRecords(
                        local.store(),
                        local.store().pool(local.image().namespace().poolId()))
                .linkedPeers();
    }
}
