package io.spirula.rbd.classes;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.encoding.Encoder;
import io.spirula.rbd.records.Coded;
import io.spirula.rbd.records.MirrorPeer;
import io.spirula.rbd.records.MirrorRecord;
import io.spirula.rbd.records.PoolMirrorMode;
import io.spirula.rbd.records.SiteStatus;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.UUID;

/** A pool's {@code rbd_mirroring} object. */
record MirrorMethods(ClassContext object) {
    private static final String UUID_KEY = "mirror_uuid";
    private static final String MODE_KEY = "mirror_mode";

    void run(String method, Decoder in) {
        switch (method) {
            case "mirror_uuid_set" -> setUuid(in.blob());
            case "mirror_mode_set" -> setMode(Coded.of(PoolMirrorMode.class, in.u32()));
            case "mirror_peer_add" -> addPeer(MirrorPeer.decode(in));
            case "mirror_peer_remove" -> object.removeOmap(MirrorPeer.KEY_PREFIX + in.string());
            case "mirror_peer_set_client" -> {
                var peer = peer(in.string());
                save(new MirrorPeer(
                        peer.uuid(),
                        peer.direction(),
                        peer.siteName(),
                        in.string(),
                        peer.mirrorUuid(),
                        peer.lastSeen()));
            }
            case "mirror_peer_set_direction" -> {
                var peer = peer(in.string());
                var direction = Coded.of(MirrorPeer.Direction.class, in.u8());
                save(new MirrorPeer(
                        peer.uuid(),
                        direction,
                        peer.siteName(),
                        peer.clientName(),
                        peer.mirrorUuid(),
                        peer.lastSeen()));
            }
            case "mirror_peer_ping" -> ping(in.string(), in.string());
            case "mirror_image_set" -> setImage(in.string(), MirrorRecord.decode(in));
            case "mirror_image_remove" -> removeImage(in.string());
            case "mirror_image_status_set" -> setStatus(in.string(), SiteStatus.decode(in));
            default -> throw Errno.UNSUPPORTED.because("no such class method");
        }
    }

    private void setUuid(byte[] uuid) {
        if (object.omap(MODE_KEY).isPresent()) {
            throw Errno.INVALID.because("a pool that is mirrored keeps its uuid");
        }
        object.setOmap(UUID_KEY, uuid);
    }

    private void setMode(PoolMirrorMode mode) {
        if (mode != PoolMirrorMode.DISABLED) {
            if (object.omap(UUID_KEY).isEmpty()) {
                throw Errno.INVALID.because("the pool has no mirror uuid");
            }
            object.setOmap(MODE_KEY, new Encoder().u32(mode.code()).toBytes());
        } else if (peers().isEmpty()) {
            object.apply(new Change.RemoveOmap(List.of(MODE_KEY, UUID_KEY)));
        } else {
            throw Errno.BUSY.because("the pool still has peers");
        }
    }

    private void addPeer(MirrorPeer peer) {
        if (object.omap(MODE_KEY).isEmpty()) {
            throw Errno.INVALID.because("the pool is not mirrored");
        }
        if (peers().stream().anyMatch(other -> other.siteName().equals(peer.siteName()))) {
            throw Errno.EXISTS.because("the site is already a peer");
        }
        save(peer);
    }

    /** A daemon that copies from here says who it is. A peer that was known only as a source becomes two-way. */
    private void ping(String site, String mirrorUuid) {
        var known = peers().stream()
                .filter(peer ->
                        peer.mirrorUuid().equals(mirrorUuid) || peer.siteName().equals(site))
                .min(Comparator.comparing(peer -> !peer.mirrorUuid().equals(mirrorUuid)));
        if (known.filter(peer ->
                        !peer.mirrorUuid().isEmpty() && !peer.mirrorUuid().equals(mirrorUuid))
                .isPresent()) {
            throw Errno.EXISTS.because("another pool is already known as that site");
        }
        var peer = known.orElseGet(() ->
                new MirrorPeer(UUID.randomUUID().toString(), MirrorPeer.Direction.TX, site, "", "", Instant.EPOCH));
        var direction = peer.direction() == MirrorPeer.Direction.RX ? MirrorPeer.Direction.RX_TX : peer.direction();
        save(new MirrorPeer(peer.uuid(), direction, site, peer.clientName(), mirrorUuid, object.now()));
    }

    private void setImage(String id, MirrorRecord record) {
        var before = image(id);
        if (before.isEmpty()
                && object.omap(MirrorRecord.GLOBAL_KEY_PREFIX + record.globalId())
                        .isPresent()) {
            throw Errno.EXISTS.because("another image has that global id");
        }
        if (before.filter(old -> !old.globalId().equals(record.globalId())).isPresent()) {
            throw Errno.INVALID.because("an image keeps its global id");
        }
        object.setOmap(MirrorRecord.KEY_PREFIX + id, record.toBytes());
        object.setOmap(
                MirrorRecord.GLOBAL_KEY_PREFIX + record.globalId(),
                new Encoder().string(id).toBytes());
    }

    private void removeImage(String id) {
        var record = image(id).orElseThrow(() -> Errno.NOT_FOUND.because("the image is not mirrored"));
        if (record.state() != MirrorRecord.State.DISABLING) {
            throw Errno.BUSY.because("the image is still mirrored");
        }
        var keys = new ArrayList<>(object.omapWithPrefix(SiteStatus.remoteKeyPrefix(record.globalId()))
                .keySet());
        keys.add(SiteStatus.localKey(record.globalId()));
        keys.add(MirrorRecord.KEY_PREFIX + id);
        keys.add(MirrorRecord.GLOBAL_KEY_PREFIX + record.globalId());
        object.apply(new Change.RemoveOmap(keys));
    }

    private void setStatus(String globalId, SiteStatus status) {
        if (object.omap(MirrorRecord.GLOBAL_KEY_PREFIX + globalId).isEmpty()) {
            return;
        }
        var stamped = new SiteStatus("", status.state(), status.description(), object.now());
        String key = status.mirrorUuid().isEmpty()
                ? SiteStatus.localKey(globalId)
                : SiteStatus.remoteKeyPrefix(globalId) + status.mirrorUuid();
        object.setOmap(key, new SiteStatus.Stored(object.caller(), stamped).toBytes());
    }

    private Optional<MirrorRecord> image(String id) {
        return object.omap(MirrorRecord.KEY_PREFIX + id).map(value -> MirrorRecord.decode(new Decoder(value)));
    }

    private MirrorPeer peer(String uuid) {
        return MirrorPeer.decode(new StoredHeader(object).required(MirrorPeer.KEY_PREFIX + uuid));
    }

    private List<MirrorPeer> peers() {
        return object.omapWithPrefix(MirrorPeer.KEY_PREFIX).values().stream()
                .map(value -> MirrorPeer.decode(new Decoder(value)))
                .toList();
    }

    private void save(MirrorPeer peer) {
        object.setOmap(MirrorPeer.KEY_PREFIX + peer.uuid(), peer.toBytes());
    }
}
