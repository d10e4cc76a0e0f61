package io.spirula.rbd.mirror.internal.role;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.encoding.Encoder;
import io.spirula.rbd.format.MirrorDirectory;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.journal.Journal;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.MirrorMode;
import io.spirula.rbd.records.MirrorRecord;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Optional;
import java.util.UUID;
import java.util.stream.Stream;

/**
 * One site's image of a mirror, in any role. The site may be this one or a peer.
 *
 * @param site the mirror uuid of the image's pool
 */
public record Replica(ObjectStore store, ImageRef image, MirrorRecord record, String site) {
    private static final String DEMOTIONS_KEY = "spirula_demotions";
    private static final String TOKENS_KEY = "spirula_tokens";
    private static final String CONSENT_KEY = "spirula_consent";
    private static final int MAX_DEMOTIONS_KEPT = 32;

    public static Replica of(ObjectStore store, ImageRef image, MirrorRecord record) {
        return new Replica(
                store,
                image,
                record,
                new MirrorDirectory(store, image.namespace()).uuid().orElse(""));
    }

    public ReplicaState state() {
        return record.mode() == MirrorMode.JOURNAL ? stateOfJournal() : stateOfSnapshots();
    }

    private ReplicaState stateOfJournal() {
        var journal = new Journal(store, image).read();
        var found = journal.epochs().values().stream().flatMap(epoch -> Demotion.of(epoch, site).stream());
        var role = RoleChange.of(journal.epoch());
        String author = role == ReplicaRole.PRIMARY ? site : journal.epoch().owner();
        return state(role, author, Demotion.of(journal.epoch(), site), found);
    }

    private ReplicaState stateOfSnapshots() {
        var header = Image.describe(store, image);
        var found = MirrorSnapshots.in(header).stream().flatMap(point -> Demotion.of(point, site).stream());
        var newest = MirrorSnapshots.newest(header);
        var role = RoleChange.of(header);
        String author = role == ReplicaRole.PRIMARY
                ? site
                : newest.map(point -> point.mirror().primaryUuid())
                        .orElseGet(() -> new CopyState(store, image).remoteUuid);
        return state(role, author, newest.flatMap(point -> Demotion.of(point, site)), found);
    }

    /** Joins the demotions that Ceph's own records show to those that Spirula has noted, which have tokens. */
    private ReplicaState state(ReplicaRole role, String author, Optional<Demotion> current, Stream<Demotion> found) {
        var all = new LinkedHashMap<String, Demotion>();
        found.forEach(
                each -> all.put(each.id(), each.site().equals(site) ? each.withToken(Demotion.NOT_FETCHED) : each));
        decode(tokens().read()).forEach(each -> all.replace(each.id(), each));
        decode(demotions().read()).forEach(each -> all.put(each.id(), each));
        return new ReplicaState(
                site,
                role,
                current.map(Demotion::site).orElse(author),
                current.map(demotion -> all.getOrDefault(demotion.id(), demotion)),
                List.copyOf(all.values()));
    }

    /** Notes the token of a demotion before it is recorded here, so that no crash leaves the one without the other. */
    void expect(Demotion demotion) {
        append(tokens(), List.of(demotion));
    }

    /** Notes demotions whose writes this image has come to hold. The caller holds the image's lock. */
    public void inherit(List<Demotion> held) {
        append(demotions(), held);
    }

    private static void append(HeaderKey list, List<Demotion> more) {
        byte[] stored;
        var all = new LinkedHashMap<String, Demotion>();
        do {
            stored = list.read();
            all.clear();
            Stream.concat(decode(stored).stream(), more.stream()).forEach(each -> all.putLast(each.id(), each));
        } while (!list.replace(stored, encode(List.copyOf(all.values()))));
    }

    /** Gives one of this site's own demotions its token if it has none, and returns all the demotions that are noted. */
    List<Demotion> issueToken(Demotion demotion) {
        while (true) {
            byte[] stored = demotions().read();
            var known = new ArrayList<>(decode(stored));
            if (known.stream().map(Demotion::id).anyMatch(demotion.id()::equals)) {
                Futures.await(store.flush());
                return known;
            }
            known.add(demotion.withToken(UUID.randomUUID().toString()));
            var _ = demotions().replace(stored, encode(known));
        }
    }

    Optional<Consent> consent() {
        return Optional.of(consentKey().read())
                .filter(bytes -> bytes.length > 0)
                .map(Consent::decode);
    }

    /** False if the record has changed since {@code expected} was read. */
    boolean replaceConsent(Optional<Consent> expected, Optional<Consent> next) {
        var absent = new byte[0];
        return consentKey()
                .replace(
                        expected.map(Consent::toBytes).orElse(absent),
                        next.map(Consent::toBytes).orElse(absent));
    }

    /** Whether this image holds writes of the other site that the other's store has lost by going back in time. */
    public boolean isAheadOf(ObjectStore otherStore, String otherSite) {
        var copy = new CopyState(store, image);
        return copy.remoteUuid.equals(otherSite)
                && copy.remoteMark.filter(mark -> !otherStore.hasReached(mark)).isPresent();
    }

    private HeaderKey demotions() {
        return new HeaderKey(store, image, DEMOTIONS_KEY);
    }

    private HeaderKey tokens() {
        return new HeaderKey(store, image, TOKENS_KEY);
    }

    private HeaderKey consentKey() {
        return new HeaderKey(store, image, CONSENT_KEY);
    }

    /** {@code v1{list of (str site, str position, str token)}}, oldest first. */
    private static byte[] encode(List<Demotion> demotions) {
        var newest = demotions.subList(Math.max(0, demotions.size() - MAX_DEMOTIONS_KEPT), demotions.size());
        var list = new Encoder()
                .list(
                        newest,
                        (each, out) ->
                                out.string(each.site()).string(each.position()).string(each.token()));
        return new Encoder().envelope(1, 1, list).toBytes();
    }

    private static List<Demotion> decode(byte[] bytes) {
        return bytes.length == 0
                ? List.of()
                : new Decoder(bytes).envelope(1).body().list(in -> new Demotion(in.string(), in.string(), in.string()));
    }
}
