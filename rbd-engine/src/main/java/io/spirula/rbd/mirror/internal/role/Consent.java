package io.spirula.rbd.mirror.internal.role;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.encoding.Encoder;
import java.time.Duration;
import java.time.Instant;
import java.util.Map;
import java.util.Optional;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.UUID;

/**
 * What a demoted image's peers have said to its promotion. {@link Handover} explains the exchange. Peers are named by
 * the uuids of this site's records of them.
 *
 * <pre>v1{str demotion, str offered by, time asked, list of (str peer, str objection), u8 promoting, str nonce}</pre>
 *
 * @param demotion the id of the demotion that all this is about
 * @param offeredBy the peer whose consent came with its demotion, or empty
 * @param askedAt when a promotion last asked the peers, or the epoch
 * @param answers each peer's objection, which is empty if it consents
 * @param promoting whether this site has used the consent, so that it can give its own to nobody
 * @param nonce differs in every version, so that a compare-and-swap notices every change
 */
record Consent(
        String demotion,
        String offeredBy,
        Instant askedAt,
        SortedMap<String, String> answers,
        boolean promoting,
        String nonce) {
    /** A peer can be promoted by force after it has answered, so an answer soon stops counting. */
    static final Duration ANSWERS_LAST = Duration.ofSeconds(30);

    /** No peer has agreed, and nobody is asking. */
    static Consent none(String demotion) {
        return offered(demotion, "");
    }

    static Consent offered(String demotion, String peer) {
        return new Consent(demotion, peer, Instant.EPOCH, new TreeMap<>(), false, newNonce());
    }

    boolean isAbout(Demotion current) {
        return demotion.equals(current.id());
    }

    boolean wasAsked() {
        return askedAt.isAfter(Instant.EPOCH);
    }

    boolean isFresh(Instant now) {
        return Duration.between(askedAt, now).abs().compareTo(ANSWERS_LAST) < 0;
    }

    boolean hasAgreed(String peer, Instant now) {
        return peer.equals(offeredBy) || (isFresh(now) && "".equals(answers.get(peer)));
    }

    /** Whether a daemon should get this peer's consent. */
    boolean awaits(String peer) {
        return wasAsked() && !promoting && !peer.equals(offeredBy) && !"".equals(answers.get(peer));
    }

    Optional<String> objection(String peer) {
        return Optional.ofNullable(answers.get(peer)).filter(text -> !text.isEmpty());
    }

    /** Drops the old consents. An objection stays until its peer answers again. */
    Consent asking(Instant now) {
        var objections = new TreeMap<>(answers);
        objections.values().removeIf(String::isEmpty);
        return new Consent(demotion, offeredBy, now, objections, false, newNonce());
    }

    /** An answer takes the place of the peer's offer. */
    Consent answered(String peer, String objection) {
        var all = new TreeMap<>(answers);
        all.put(peer, objection);
        return new Consent(demotion, offeredBy.equals(peer) ? "" : offeredBy, askedAt, all, promoting, newNonce());
    }

    Consent unanswered(String peer) {
        var rest = new TreeMap<>(answers);
        rest.remove(peer);
        return new Consent(demotion, offeredBy, askedAt, rest, promoting, newNonce());
    }

    Consent used() {
        return new Consent(demotion, offeredBy, askedAt, answers, true, newNonce());
    }

    byte[] toBytes() {
        var body = new Encoder().string(demotion).string(offeredBy).time(askedAt);
        body.list(
                answers.entrySet(), (answer, out) -> out.string(answer.getKey()).string(answer.getValue()));
        return new Encoder().envelope(1, 1, body.bool(promoting).string(nonce)).toBytes();
    }

    static Consent decode(byte[] bytes) {
        var in = new Decoder(bytes).envelope(1).body();
        String demotion = in.string();
        String offeredBy = in.string();
        Instant askedAt = in.time();
        var answers = new TreeMap<String, String>();
        in.list(each -> Map.entry(each.string(), each.string()))
                .forEach(pair -> answers.put(pair.getKey(), pair.getValue()));
        return new Consent(demotion, offeredBy, askedAt, answers, in.bool(), in.string());
    }

    private static String newNonce() {
        return UUID.randomUUID().toString();
    }
}
