package io.spirula.rbd.classes;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.records.Coded;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.Keys;
import io.spirula.rbd.records.OperationFeatures;
import io.spirula.rbd.records.ParentRecord;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.SnapshotNamespace;
import io.spirula.rbd.store.Errno;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.TreeSet;
import java.util.UUID;

/** The snapshots in a header. */
record SnapshotMethods(StoredHeader header) {
    void add(Decoder in) {
        String name = in.string();
        long id = in.u64();
        var namespace = in.hasMore() ? SnapshotNamespace.decode(in) : SnapshotNamespace.USER;
        if (id < 0 || namespace.kind() == Snapshot.Kind.UNKNOWN) {
            throw Errno.INVALID.because("a snapshot needs a real id and a known namespace");
        }
        if (header.number(Keys.SNAP_SEQ) > id) {
            throw Errno.STALE.because("a newer snapshot has been taken meanwhile");
        }
        var others = header.snapshots();
        if (Long.compareUnsigned(others.size(), header.numberOr(Keys.SNAP_LIMIT, -1)) >= 0) {
            throw Errno.QUOTA.because("the image has reached its snapshot limit");
        }
        for (var other : others) {
            if (other.id() == id
                    || (other.name().equals(name) && other.namespace().equals(namespace))) {
                throw Errno.EXISTS.because("the snapshot already exists");
            }
        }
        header.set(Keys.SNAP_SEQ, id);
        header.save(new Snapshot(
                id,
                name,
                header.number(Keys.SIZE),
                Snapshot.Protection.UNPROTECTED,
                header.numberOr(Keys.FLAGS, 0),
                namespace,
                header.object().now(),
                0,
                header.parent().map(ParentRecord::headOverlap).orElse(OptionalLong.empty()),
                Optional.empty()));
    }

    void remove(Decoder in) {
        var snapshot = unprotected(in.u64());
        if (snapshot.childCount() > 0) {
            throw Errno.BUSY.because("the snapshot has clones");
        }
        header.object().removeOmap(Keys.snapshot(snapshot.id()));
        var rest = header.snapshots();
        var parent = header.parent();
        boolean inherits = parent.filter(link -> link.headOverlap().isPresent()).isPresent()
                || rest.stream().anyMatch(other -> other.parentOverlap().isPresent());
        if (!inherits && parent.isPresent()) {
            header.object().removeOmap(Keys.PARENT);
        }
        boolean hasTrash = rest.stream().anyMatch(other -> other.kind() == Snapshot.Kind.TRASH);
        header.setOperationFeatures(
                0, (inherits ? 0 : OperationFeatures.CLONE_CHILD) | (hasTrash ? 0 : OperationFeatures.SNAPSHOT_TRASH));
    }

    void trash(Decoder in) {
        var snapshot = unprotected(in.u64());
        if (snapshot.kind() == Snapshot.Kind.TRASH) {
            throw Errno.EXISTS.because("the snapshot is already in the trash");
        }
        header.save(snapshot.renamed(
                UUID.randomUUID().toString(), snapshot.namespace().trashed(snapshot.name())));
        header.setOperationFeatures(OperationFeatures.SNAPSHOT_TRASH, OperationFeatures.SNAPSHOT_TRASH);
    }

    void rename(Decoder in) {
        long id = in.u64();
        String name = in.string();
        if (header.snapshots().stream()
                .anyMatch(other ->
                        other.kind() == Snapshot.Kind.USER && other.name().equals(name))) {
            throw Errno.EXISTS.because("the name is taken");
        }
        var snapshot = header.snapshot(id);
        if (snapshot.kind() != Snapshot.Kind.USER) {
            throw Errno.INVALID.because("only a user's snapshot has a name to change");
        }
        header.save(snapshot.renamed(name, snapshot.namespace()));
    }

    void unlinkPeer(Decoder in) {
        var snapshot = header.snapshot(in.u64());
        var mirror = snapshot.mirror().orElseThrow(() -> Errno.INVALID.because("the snapshot is not for mirroring"));
        var peers = new TreeSet<>(mirror.peers());
        if (!peers.remove(in.string())) {
            throw Errno.NOT_FOUND.because("the peer is not linked");
        }
        header.save(snapshot.renamed(
                snapshot.name(), mirror.with(mirror.complete(), peers).toNamespace()));
    }

    void setProtection(Decoder in) {
        long id = in.u64();
        int code = in.u8();
        header.require(Feature.LAYERING);
        var protection = Coded.of(Snapshot.Protection.class, code);
        var snapshot = header.snapshot(id);
        header.save(snapshot.withStatus(protection, snapshot.flags(), snapshot.childCount()));
    }

    private Snapshot unprotected(long id) {
        var snapshot = header.snapshot(id);
        if (snapshot.protection() != Snapshot.Protection.UNPROTECTED) {
            throw Errno.BUSY.because("the snapshot is protected");
        }
        return snapshot;
    }
}
