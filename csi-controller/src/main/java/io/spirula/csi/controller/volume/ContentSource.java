package io.spirula.csi.controller.volume;

import io.spirula.csi.call.CsiException;
import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.journal.CsiJournal;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.journal.Kind;
import io.spirula.csi.placement.HandleResolver;
import io.spirula.csi.request.Handle;
import io.spirula.csi.volume.VolumeRecord;
import io.spirula.csi.volume.VolumeRecords;
import java.util.Optional;
import java.util.TreeMap;
import java.util.stream.Stream;

/** The snapshot or volume that a new volume starts from. */
public record ContentSource(Kind kind, Handle handle) {
    public static Optional<ContentSource> of(Entry volume) {
        return Stream.of(Kind.VOLUME, Kind.SNAPSHOT)
                .flatMap(kind ->
                        volume
                                .get(key(kind))
                                .flatMap(Handle::parse)
                                .map(handle -> new ContentSource(kind, handle))
                                .stream())
                .findFirst();
    }

    /** The cluster that the class of this volume, or of this snapshot's volume, names. Empty if it is not here. */
    public Optional<String> classClusterIdIn(Cluster cluster) {
        return HandleResolver.find(cluster, kind, handle)
                .flatMap(entry -> switch (kind) {
                    case SNAPSHOT ->
                        StoredSnapshot.imageOf(entry).map(image -> VolumeRecords.read(volumeOf(entry), image));
                    default -> entry.findImage().map(image -> VolumeRecords.read(entry, image));
                })
                .map(VolumeRecord::classClusterId);
    }

    /** A snapshot can outlive its volume's entry. A stand-in is enough to read the record from the image. */
    private static Entry volumeOf(Entry snapshot) {
        var volumes =
                new CsiJournal(snapshot.journal().cluster(), snapshot.journal().poolId(), Kind.VOLUME);
        return new Entry(volumes, StoredSnapshot.volumeOf(snapshot).uuid(), new TreeMap<>());
    }

    CsiException missing() {
        return HandleResolver.missing(kind, handle);
    }

    /** The journal key that records a source of this kind. */
    static String key(Kind kind) {
        return kind == Kind.VOLUME ? Entry.SOURCE_VOLUME : Entry.SOURCE_SNAPSHOT;
    }
}
