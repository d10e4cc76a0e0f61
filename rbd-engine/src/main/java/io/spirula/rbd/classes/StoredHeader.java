package io.spirula.rbd.classes;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.encoding.Encoder;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.Keys;
import io.spirula.rbd.records.OperationFeatures;
import io.spirula.rbd.records.ParentRecord;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.Errno;
import java.util.List;
import java.util.Optional;
import java.util.OptionalLong;

/** Typed access to the omap of an {@code rbd_header} object. */
record StoredHeader(ClassContext object) {
    long number(String key) {
        return required(key).u64();
    }

    long numberOr(String key, long absent) {
        return object.omap(key).map(value -> new Decoder(value).u64()).orElse(absent);
    }

    Decoder required(String key) {
        return new Decoder(object.omap(key).orElseThrow(() -> Errno.NOT_FOUND.because("the header has no " + key)));
    }

    void set(String key, long number) {
        object.setOmap(key, new Encoder().u64(number).toBytes());
    }

    void require(Feature feature) {
        if (!feature.isIn(number(Keys.FEATURES))) {
            throw Errno.FEATURE_MISSING.because("the image lacks the feature " + feature.label());
        }
    }

    Optional<ParentRecord> parent() {
        return object.omap(Keys.PARENT).flatMap(value -> ParentRecord.decode(new Decoder(value)));
    }

    void setParent(SnapshotRef snapshot, OptionalLong headOverlap) {
        object.setOmap(Keys.PARENT, new ParentRecord(snapshot, headOverlap).toBytes());
    }

    Snapshot snapshot(long id) {
        return Snapshot.decode(required(Keys.snapshot(id)).rest());
    }

    List<Snapshot> snapshots() {
        return object.omapWithPrefix(Keys.SNAPSHOT_PREFIX).values().stream()
                .map(Snapshot::decode)
                .toList();
    }

    void save(Snapshot snapshot) {
        object.setOmap(Keys.snapshot(snapshot.id()), snapshot.toBytes());
    }

    void setOperationFeatures(long bits, long mask) {
        if ((bits & mask & ~OperationFeatures.KNOWN) != 0) {
            throw Errno.INVALID.because("unknown operation features");
        }
        long before = numberOr(Keys.OP_FEATURES, 0);
        long after = (before & ~mask) | (bits & mask);
        if (after == before) {
            return;
        }
        long features = number(Keys.FEATURES);
        if (after == 0) {
            object.removeOmap(Keys.OP_FEATURES);
            set(Keys.FEATURES, features & ~Feature.OPERATIONS.bit());
        } else {
            set(Keys.OP_FEATURES, after);
            set(Keys.FEATURES, features | Feature.OPERATIONS.bit());
        }
    }
}
