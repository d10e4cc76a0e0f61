package io.spirula.rbd.classes;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.encoding.Encoder;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.Keys;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import java.util.List;
import java.util.Map;
import java.util.OptionalLong;

/** An image's own settings. */
record HeaderMethods(StoredHeader header) {
    void create(Decoder in) {
        long size = in.u64();
        int order = in.u8();
        long features = in.u64();
        String prefix = in.string();
        long dataPoolId = in.hasMore() ? in.u64() : -1;
        var object = header.object();
        if (object.omap(Keys.OBJECT_PREFIX).isPresent()) {
            throw Errno.EXISTS.because("the header already exists");
        }
        if (prefix.isEmpty()
                || Feature.OPERATIONS.isIn(features)
                || Feature.DATA_POOL.isIn(features) == (dataPoolId == -1)) {
            throw Errno.INVALID.because("the prefix, features and data pool do not fit together");
        }
        header.set(Keys.SIZE, size);
        header.set(Keys.FEATURES, features);
        header.set(Keys.SNAP_SEQ, 0);
        object.setOmap(Keys.ORDER, new Encoder().u8(order).toBytes());
        object.setOmap(Keys.OBJECT_PREFIX, new Encoder().string(prefix).toBytes());
        byte[] now = new Encoder().time(object.now()).toBytes();
        List.of(Keys.CREATED, Keys.ACCESSED, Keys.MODIFIED).forEach(key -> object.setOmap(key, now));
        if (dataPoolId != -1) {
            header.set(Keys.DATA_POOL_ID, dataPoolId);
        }
    }

    void setSize(Decoder in) {
        long size = in.u64();
        header.required(Keys.SIZE);
        header.set(Keys.SIZE, size);
        header.parent()
                .filter(parent -> parent.headOverlap().orElse(0) > size)
                .ifPresent(parent -> header.setParent(parent.snapshot(), OptionalLong.of(size)));
    }

    void setStriping(Decoder in) {
        long unit = in.u64();
        long count = in.u64();
        if (unit <= 0 || count == 0) {
            throw Errno.INVALID.because("the stripe unit and count must be positive");
        }
        header.require(Feature.STRIPING);
        if ((1L << header.required(Keys.ORDER).u8()) % unit != 0) {
            throw Errno.INVALID.because("the stripe unit must divide the object size");
        }
        header.set(Keys.STRIPE_UNIT, unit);
        header.set(Keys.STRIPE_COUNT, count);
    }

    void setFeatures(Decoder in) {
        long features = in.u64();
        long mask = in.u64();
        long before = header.number(Keys.FEATURES);
        if (Feature.OPERATIONS.isIn(mask)
                || (features & mask & ~Feature.MAY_ENABLE) != 0
                || (~features & mask & ~Feature.MAY_DISABLE) != 0) {
            throw Errno.INVALID.because("that feature cannot be changed");
        }
        header.set(Keys.FEATURES, (before & ~mask) | (features & mask));
    }

    void setSnapshotLimit(Decoder in) {
        long limit = in.u64();
        if (limit == -1) {
            header.object().removeOmap(Keys.SNAP_LIMIT);
        } else if (Long.compareUnsigned(limit, header.snapshots().size()) < 0) {
            throw Errno.OUT_OF_RANGE.because("the image already has more snapshots than that");
        } else {
            header.set(Keys.SNAP_LIMIT, limit);
        }
    }

    void setFlags(Decoder in) {
        long flags = in.u64();
        long mask = in.u64();
        long snapshotId = in.hasMore() ? in.u64() : ObjectStore.HEAD;
        if (snapshotId == ObjectStore.HEAD) {
            header.set(Keys.FLAGS, (header.numberOr(Keys.FLAGS, 0) & ~mask) | (flags & mask));
        } else {
            var snapshot = header.snapshot(snapshotId);
            long after = (snapshot.flags() & ~mask) | (flags & mask);
            header.save(snapshot.withStatus(snapshot.protection(), after, snapshot.childCount()));
        }
    }

    void setMetadata(Decoder in) {
        in.list(each -> Map.entry(Keys.metadata(each.string()), each.blob()))
                .forEach(entry -> header.object().setOmap(entry.getKey(), entry.getValue()));
    }

    void removeMetadata(Decoder in) {
        header.object().removeOmap(Keys.metadata(in.string()));
    }
}
