package io.spirula.rbd.format;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.encoding.Encoder;
import io.spirula.rbd.records.Coded;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.MirrorPeer;
import io.spirula.rbd.records.MirrorRecord;
import io.spirula.rbd.records.PoolMirrorMode;
import io.spirula.rbd.records.SiteStatus;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.NotifyResult;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Omaps;
import io.spirula.rbd.store.WatcherId;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Collectors;

/** A pool's {@code rbd_mirroring} object: its mode and peers, which images are mirrored, and how they fare. */
public record MirrorDirectory(ObjectStore store, Namespace namespace) {
    private static final Duration NOTICE_TIMEOUT = Duration.ofSeconds(2);
    private static final int MODE_CHANGED = 0;
    private static final int IMAGE_CHANGED = 1;
    private static final int NO_NEWS = -1;

    /** The images' own keys share their prefix with these, which are rbd-mirror's. */
    private static final String ASSIGNMENT_PREFIX = "image_map_";

    public ObjectId object() {
        return namespace.object("rbd_mirroring");
    }

    public PoolMirrorMode mode() {
        return Omaps.get(store, object(), "mirror_mode")
                .map(value -> Coded.of(PoolMirrorMode.class, new Decoder(value).u32()))
                .orElse(PoolMirrorMode.DISABLED);
    }

    public Optional<String> uuid() {
        return Omaps.get(store, object(), "mirror_uuid").map(value -> new String(value, UTF_8));
    }

    public void setMode(PoolMirrorMode mode) {
        if (mode != PoolMirrorMode.DISABLED && uuid().isEmpty()) {
            change("mirror_uuid_set", new Encoder().string(UUID.randomUUID().toString()));
        }
        change("mirror_mode_set", new Encoder().u32(mode.code()));
        announceSettings();
    }

    public List<MirrorPeer> peers() {
        return Omaps.list(store, object(), MirrorPeer.KEY_PREFIX).values().stream()
                .map(value -> MirrorPeer.decode(new Decoder(value)))
                .toList();
    }

    public void addPeer(MirrorPeer peer) {
        change("mirror_peer_add", new Encoder().raw(peer.toBytes()));
        announceSettings();
    }

    public void updatePeer(MirrorPeer peer) {
        change("mirror_peer_set_client", new Encoder().string(peer.uuid()).string(peer.clientName()));
        change(
                "mirror_peer_set_direction",
                new Encoder().string(peer.uuid()).u8(peer.direction().code()));
        announceSettings();
    }

    public void removePeer(String uuid) {
        change("mirror_peer_remove", new Encoder().string(uuid));
        announceSettings();
    }

    /** Tells the pool that a site copies from it. */
    public void ping(String siteName, String mirrorUuid) {
        change(
                "mirror_peer_ping",
                new Encoder().string(siteName).string(mirrorUuid).u8(MirrorPeer.Direction.TX.code()));
    }

    public Optional<MirrorRecord> record(String imageId) {
        return Omaps.get(store, object(), MirrorRecord.KEY_PREFIX + imageId)
                .map(value -> MirrorRecord.decode(new Decoder(value)));
    }

    public Optional<ImageRef> image(String globalId) {
        return Omaps.get(store, object(), MirrorRecord.GLOBAL_KEY_PREFIX + globalId)
                .map(value -> new ImageRef(namespace, new Decoder(value).string()));
    }

    /** The records by image id. */
    public SortedMap<String, MirrorRecord> records() {
        var records = new TreeMap<String, MirrorRecord>();
        Omaps.list(store, object(), MirrorRecord.KEY_PREFIX).forEach((key, value) -> {
            if (!key.startsWith(ASSIGNMENT_PREFIX)) {
                records.put(key.substring(MirrorRecord.KEY_PREFIX.length()), MirrorRecord.decode(new Decoder(value)));
            }
        });
        return records;
    }

    public void set(String imageId, MirrorRecord record) {
        change("mirror_image_set", new Encoder().string(imageId).raw(record.toBytes()));
    }

    public void remove(String imageId, MirrorRecord record) {
        set(imageId, record.withState(MirrorRecord.State.DISABLING));
        change("mirror_image_remove", new Encoder().string(imageId));
        announce(imageId, record.withState(MirrorRecord.State.DISABLED));
    }

    public CompletableFuture<Void> report(String globalId, SiteStatus status) {
        return store.write(object(), call("mirror_image_status_set", status.encode(new Encoder().string(globalId))));
    }

    public Optional<SiteStatus.Stored> status(String globalId) {
        return Omaps.get(store, object(), SiteStatus.localKey(globalId)).map(SiteStatus.Stored::decode);
    }

    public Optional<SiteStatus.Stored> peerStatus(String globalId, String mirrorUuid) {
        return Omaps.get(store, object(), SiteStatus.remoteKeyPrefix(globalId) + mirrorUuid)
                .map(SiteStatus.Stored::decode);
    }

    /** The sessions of the mirror daemons, of this site and others, that watch the pool. */
    public Set<Long> daemons() {
        return Futures.awaitFound(send(new Encoder().u32(NO_NEWS))).stream()
                .flatMap(result -> result.replies().keySet().stream())
                .map(WatcherId::sessionId)
                .collect(Collectors.toSet());
    }

    /** Daemons look at an image again when they hear this: {@code v1{u32 1, u32 state, str id, str global id}}. */
    public void announce(String imageId, MirrorRecord record) {
        Futures.awaitFound(send(new Encoder()
                .u32(IMAGE_CHANGED)
                .u32(record.state().code())
                .string(imageId)
                .string(record.globalId())));
    }

    /** The global id that a notice names, the empty one if it concerns the whole pool, or none if it has no news. */
    public static Optional<String> subject(byte[] notice) {
        var in = new Decoder(notice).envelope(1).body();
        int op = in.u32();
        if (op == IMAGE_CHANGED) {
            in.u32();
            in.string();
            return Optional.of(in.string());
        }
        return op == MODE_CHANGED ? Optional.of("") : Optional.empty();
    }

    private void announceSettings() {
        Futures.awaitFound(send(new Encoder().u32(MODE_CHANGED).u32(mode().code())));
    }

    private CompletableFuture<NotifyResult> send(Encoder notice) {
        return store.sendNotification(
                object(), new Encoder().envelope(1, 1, notice).toBytes(), NOTICE_TIMEOUT);
    }

    private void change(String method, Encoder input) {
        Futures.await(store.write(object(), call(method, input)));
        Futures.await(store.flush());
    }

    private static Change call(String method, Encoder input) {
        return new Change.Call("rbd", method, input.toBytes());
    }
}
