package io.spirula.rbd.mirror.internal.replay;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.Maintenance;
import io.spirula.rbd.image.ChangedChunks;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageMetadata;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.image.LockedImage;
import io.spirula.rbd.image.Unmirroring;
import io.spirula.rbd.mirror.internal.role.ChunkCopy;
import io.spirula.rbd.mirror.internal.role.CopyState;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.SnapshotNamespace;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.ObjectStore;
import java.time.Duration;
import java.time.Instant;
import java.util.BitSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.UUID;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** Brings a copy to one of its primary's snapshots, with the users' snapshots that come before it. It can be resumed. */
final class ImageSync {
    private static final Duration SAVE_INTERVAL = Duration.ofSeconds(1);

    private final ReplayContext context;
    private final LockedImage copy;
    private final CopyState state;
    private final ImageHeader remote;
    private final Snapshot target;

    /** Two snapshots, one on each site, that are known to be equal. */
    private long remoteBase = ChangedChunks.NOTHING;

    private long localBase = ChangedChunks.NOTHING;
    private Instant saved;

    ImageSync(ReplayContext context, ImageHeader remote, Snapshot target) {
        this.context = context;
        this.copy = context.copy();
        this.state = context.state();
        this.remote = remote;
        this.target = target;
        saved = context.clock().instant();
    }

    ImageSync from(long remoteSnapshot, long localSnapshot) {
        if (remote.snapshot(remoteSnapshot).isPresent() && remoteSnapshot > remoteBase) {
            remoteBase = remoteSnapshot;
            localBase = localSnapshot;
        }
        return this;
    }

    void run() {
        context.secureRemote();
        context.save();
        var wanted =
                users(remote).filter(snapshot -> snapshot.id() < target.id()).toList();
        var localIds = users(copy.header()).map(Snapshot::id).collect(Collectors.toSet());
        state.snapshotIds
                .entrySet()
                .removeIf(ids -> !localIds.contains(ids.getValue())
                        || wanted.stream().noneMatch(snapshot -> snapshot.id() == ids.getKey()));
        state.snapshotIds.forEach(this::from);
        users(copy.header())
                .filter(own -> !state.snapshotIds.containsValue(own.id()))
                .forEach(own -> adoptOrRemove(own, wanted));
        rename(wanted);
        for (var snapshot : wanted) {
            if (!state.snapshotIds.containsKey(snapshot.id())) {
                copy(snapshot);
                copy.apply(new Maintenance.CreateSnapshot(snapshot.name(), SnapshotNamespace.USER));
                pairUp(snapshot, copy.header().snapshot(snapshot.name()).orElseThrow());
                context.save();
            }
            boolean isProtected = snapshot.protection() == Snapshot.Protection.PROTECTED;
            if (copy.header()
                    .snapshot(snapshot.name())
                    .filter(own -> own.protection() != snapshot.protection())
                    .isPresent()) {
                copy.apply(new Maintenance.Protect(snapshot.name(), isProtected));
            }
        }
        copy(target);
        copySettings();
        state.stepSnapshot = 0;
        state.pointTime = target.createdAt();
    }

    private static Stream<Snapshot> users(ImageHeader header) {
        return header.snapshots().stream()
                .filter(snapshot -> snapshot.kind() == Snapshot.Kind.USER)
                .filter(snapshot -> !Unmirroring.isSyncPoint(snapshot.name())
                        && !snapshot.name().equals(CopyState.SAFE_POINT));
    }

    /** A name alone proves nothing: the primary may have deleted that snapshot and taken another. */
    private void adoptOrRemove(Snapshot own, List<Snapshot> wanted) {
        wanted.stream()
                .filter(theirs -> theirs.name().equals(own.name()) && !state.snapshotIds.containsKey(theirs.id()))
                .filter(theirs -> {
                    try (var one = open(theirs);
                            var other = Image.openSnapshot(copy.store(), new SnapshotRef(copy.ref(), own.id()))) {
                        return ChunkCopy.areEqual(one, other, suspects(theirs.id(), own.id()));
                    }
                })
                .findFirst()
                .ifPresentOrElse(theirs -> pairUp(theirs, own), () -> ChunkCopy.remove(copy, own));
    }

    private void pairUp(Snapshot theirs, Snapshot own) {
        state.snapshotIds.put(theirs.id(), own.id());
        from(theirs.id(), own.id());
    }

    /**
     * Renames the copy's snapshots to match. It goes through temporary names, since two snapshots may have swapped
     * theirs.
     */
    private void rename(List<Snapshot> wanted) {
        var finalNames = new LinkedHashMap<String, String>();
        for (var theirs : wanted) {
            copy.header()
                    .snapshot(state.snapshotIds.getOrDefault(theirs.id(), ChangedChunks.NOTHING))
                    .filter(own -> !own.name().equals(theirs.name()))
                    .ifPresent(own -> {
                        String spare = UUID.randomUUID().toString();
                        copy.apply(new Maintenance.RenameSnapshot(0, own.name(), spare));
                        finalNames.put(spare, theirs.name());
                    });
        }
        finalNames.forEach((spare, name) -> copy.apply(new Maintenance.RenameSnapshot(0, spare, name)));
    }

    private void copy(Snapshot snapshot) {
        var chunks = suspects(snapshot.id(), ObjectStore.HEAD);
        long total = Math.max(1, chunks.cardinality());
        if (state.stepSnapshot == snapshot.id()) {
            chunks.clear(0, state.stepChunk);
        } else {
            state.stepSnapshot = snapshot.id();
            state.stepChunk = 0;
            context.save();
        }
        context.progress().copying((long) chunks.cardinality() * ChangedChunks.CHUNK_BYTES);
        try (var source = open(snapshot)) {
            ChunkCopy.copy(source, copy, chunks, next -> {
                if (context.clock().instant().isAfter(saved.plus(SAVE_INTERVAL))) {
                    saved = context.clock().instant();
                    state.stepChunk = next;
                    context.save();
                    report(chunks.get(next, Math.max(next, chunks.length())).cardinality(), total);
                }
            });
        }
    }

    private void report(long chunksLeft, long total) {
        context.progress().copying(chunksLeft * ChangedChunks.CHUNK_BYTES);
        if (!state.complete || !state.inStep) {
            String doing = state.complete ? "fell behind the journal, catching up" : "bootstrapping";
            context.progress().syncing(doing + ", " + (100 - chunksLeft * 100 / total) + "%");
        }
    }

    /**
     * The chunks in which the primary and the copy may differ: those that either has changed since their last common
     * snapshot.
     */
    private BitSet suspects(long remoteState, long localState) {
        var chunks = new ChangedChunks(context.remote(), remote).between(remoteBase, remoteState);
        chunks.or(new ChangedChunks(copy.store(), copy.header()).between(localBase, localState));
        return chunks;
    }

    private void copySettings() {
        var theirs = new ImageMetadata(context.remote(), context.primary()).mirrored();
        var ours = new ImageMetadata(copy.store(), copy.ref()).mirrored();
        Stream.concat(theirs.keySet().stream(), ours.keySet().stream())
                .distinct()
                .filter(key -> !Objects.equals(theirs.get(key), ours.get(key)))
                .forEach(key -> copy.apply(new Maintenance.SetMetadata(key, Optional.ofNullable(theirs.get(key)))));
        new Images(context.remote(), context.primary().namespace())
                .nameOf(context.primary())
                .ifPresent(name -> copy.apply(new Maintenance.Rename(name)));
    }

    private Image open(Snapshot snapshot) {
        return Image.openSnapshot(context.remote(), new SnapshotRef(context.primary(), snapshot.id()));
    }
}
